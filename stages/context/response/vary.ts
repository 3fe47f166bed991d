import vary from 'vary';
import type { Reply } from './reply.js';

/** Adds a request header to those that `Vary` names. */
export function varyOn(response: Reply, name: string): void {
  response.header('vary', vary.append(response.headers.get('vary') ?? '', name));
}
