import { parseSetCookie } from 'cookie';
import { createPrincipal } from '../host/index.js';
import { testHost } from '../host/testing/hosts.fixture.js';
import { memoryKeyStore } from './aspnet/data-protection/key-store.js';

export const HTML = { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' };
export const MINUTE = 60_000;
export const START = Date.UTC(2030, 0, 1);
export const clerk = createPrincipal({ name: 'clerk', roles: ['sales'] });
export const admin = createPrincipal({ name: 'admin', roles: ['admin'] });

/** A host with its keys in memory, a clock that `host.advance` moves, and a `/me` route. */
export function authHost(auth = {}, options = {}) {
  let now = START;
  const host = testHost({ clock: () => now, ...options, auth: { keyRing: memoryKeyStore(), ...auth } });
  host.get('/me', async (context) => {
    const { failure } = await context.auth.authenticate();
    return { name: context.user.name, reason: failure?.reason };
  });
  return Object.assign(host, { advance: (time) => (now += time) });
}

/** Believes a header of the form `name` or `name:role,role`. */
export function headerScheme(header = 'x-user') {
  return {
    authenticate(context) {
      const [name, roles] = context.headers.get(header)?.split(':') ?? [];
      return name ? createPrincipal({ name, roles: roles?.split(',') }) : undefined;
    },
  };
}

export function setCookies(reply) {
  return (reply.headers['set-cookie'] ?? []).map((line) => parseSetCookie(line, { decode: String }));
}

/** The `Cookie` header that a browser would send after these replies. */
export function cookieAfter(...replies) {
  const jar = new Map(replies.flatMap(setCookies).map(({ name, value }) => [name, value]));
  return [...jar]
    .filter(([, value]) => value)
    .map((pair) => pair.join('='))
    .join('; ');
}

export async function whoIs(host, headers) {
  const reply = await host.inject({ url: '/me', headers });
  expect(reply.statusCode).toBe(200);
  return reply.json();
}

export async function statusOf(host, url, headers = {}, method = 'GET') {
  return (await host.inject({ url, headers, method })).statusCode;
}
