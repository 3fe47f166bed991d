import type { Container } from 'inversify';
import type { Resident } from '../pipeline/resident.js';

export type SessionOptions = Record<string, never>;
export const sessionBindings = {};

export function createSessions(_options: SessionOptions, _container: Container): Resident {
  return () => ({});
}
