import { parseSetCookie, stringifySetCookie, type SerializeOptions } from 'cookie';

/** `maxAge` is in seconds. `path` defaults to `/`. */
export type CookieOptions = SerializeOptions;

export function formatCookie(name: string, value: string, options?: CookieOptions): string {
  return stringifySetCookie(name, value, { path: '/', ...options });
}

/**
 * Adds `Set-Cookie` lines. An old line gives way only to a new one for the same cookie, which the browser
 * would have let win anyway, so no layer can erase another's.
 */
export function mergeSetCookies(existing: readonly string[], added: readonly string[]): string[] {
  if (existing.length === 0) return [...added];
  const replaced = new Set(added.map(cookieIdentity));
  return [...existing.filter((line) => !replaced.has(cookieIdentity(line))), ...added];
}

function cookieIdentity(line: string): string {
  const { name, value, domain = '', path = '' } = parseSetCookie(line);
  return [name || value, domain.toLowerCase().replace(/^\./, ''), path].join(';');
}
