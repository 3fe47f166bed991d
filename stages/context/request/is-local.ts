import type { IncomingMessage } from 'node:http';
import type { Connection, Origin } from './origin.js';

interface Caller {
  readonly connection: Connection;
  readonly incoming: IncomingMessage;
  readonly origin: Origin;
}

const LOOPBACK = /^(?:::1|(?:::ffff:)?127(?:\.\d{1,3}){3})$/i;
const OF_A_PROXY = /^(?:forwarded|via|x-real-ip|x-forwarded-.*)$/;

/**
 * Whether the client is on this machine. A proxy here makes every client look so, and applications unlock
 * diagnostics with this answer, so a request that came through one is local only if every hop is known to be.
 */
export function isLocal({ connection, incoming, origin }: Caller): boolean {
  const isHere = (address = ''): boolean =>
    LOOPBACK.test(address) || (address !== '' && address === connection.localAddress);
  if (!isHere(connection.remoteAddress) || !isHere(origin.address)) return false;
  if (!origin.isForwarded) return !Object.keys(incoming.headers).some((name) => OF_A_PROXY.test(name));
  const hops = String(incoming.headers['x-forwarded-for'] ?? '').split(',');
  return hops.every((hop) => isHere(hop.trim()));
}
