import { parseSetCookie, stringifySetCookie, type SerializeOptions } from 'cookie';
import { StagehostError, toError } from '../../base/errors.js';
import { checkOptions } from '../../base/options.js';
import { below, type Prefix } from '../request/path.js';

/** `maxAge` is in seconds. `path` defaults to `/`. */
export type CookieOptions = SerializeOptions;

export interface CookieAttributes {
  domain?: string;
  /** Default: the host's base, or `/`. The base takes the request's letter case. */
  path?: string;
  /** Default true. */
  httpOnly?: boolean;
  /** Default `lax`. `false` leaves the attribute out. */
  sameSite?: 'lax' | 'strict' | 'none' | false;
  /** Default: when the request is https, or when browsers demand it of this cookie. */
  secure?: boolean;
}

/** What a cookie's attributes take from a context. */
interface CookieScope {
  readonly scheme: string;
  readonly runtime: { readonly pathBase: Prefix };
  readonly target: { readonly hostBase: Prefix };
}

/** Checks the settings of one of the host's own cookies, and returns its attributes for each request. */
export function compileAttributes(
  name: string,
  given: CookieAttributes = {},
  owner = `The cookie ${name}`,
): (context: CookieScope) => CookieOptions {
  checkOptions(owner, given, ['domain', 'path', 'httpOnly', 'sameSite', 'secure']);
  const { domain, path, httpOnly = true, sameSite = 'lax', secure } = given;
  const isHostOnly = /^__Host-/i.test(name);
  const needsSecure = isHostOnly || /^__Secure-/i.test(name) || String(sameSite).toLowerCase() === 'none';
  const unusable = (why: string): StagehostError =>
    new StagehostError('SH_BAD_OPTION', `${owner} cannot be written: ${why}.`);
  if (needsSecure && secure === false)
    throw unusable('browsers would drop it without Secure, which SameSite=None, __Secure- and __Host- need');
  if (isHostOnly && (domain !== undefined || (path ?? '/') !== '/'))
    throw unusable('browsers would drop it, because __Host- takes no domain or path');
  try {
    formatCookie(name, '', { domain, path, sameSite });
  } catch (error) {
    throw unusable(toError(error).message);
  }
  return (context) => ({
    domain,
    path: cookiePath(context, path ?? ((!isHostOnly && context.runtime.pathBase.encoded) || '/')),
    httpOnly,
    sameSite,
    secure: secure ?? (needsSecure || context.scheme === 'https'),
  });
}

/** Respells the host's base in a cookie's path as the request has it, or the browser would not send the cookie back. */
export function cookiePath(
  { runtime: { pathBase }, target: { hostBase } }: CookieScope,
  path: string,
): string {
  if (hostBase === pathBase) return path;
  const isUnderBase = `${path}/`.toLowerCase().startsWith(`${pathBase.encoded.toLowerCase()}/`);
  return isUnderBase ? hostBase.encoded + below(path, pathBase) : path;
}

export function formatCookie(name: string, value: string, options?: CookieOptions): string {
  return stringifySetCookie(name, value, { ...options, path: options?.path ?? '/' });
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
