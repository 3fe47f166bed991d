import { createHash, randomBytes } from 'node:crypto';
import type { Context } from '../context/context.js';
import { formatCookie } from '../context/cookies.js';
import { StagehostError, toError } from '../errors.js';
import { checkOptions } from '../options.js';

/** It is always `HttpOnly`, and ends with the browser session. */
export interface SessionCookie {
  /** Default `.Stagehost.Session`. */
  name?: string;
  domain?: string;
  /** Default: the host's base, or `/`. */
  path?: string;
  /** Default `lax`. `false` leaves the attribute out. */
  sameSite?: 'lax' | 'strict' | 'none' | false;
  /** Default: when the request is https, or when browsers demand it of this cookie. */
  secure?: boolean;
}

/** The cookie holds the secret and the store knows only its hash, so reading the store opens no session. */
export interface Credential {
  readonly secret: string;
  readonly id: string;
}

export interface CookieAccess {
  /** The id that the request's cookie leads to. */
  read(context: Context): string | undefined;
  /** The empty secret deletes the cookie. */
  write(context: Context, secret: string): void;
}

const SECRET = /^[\w-]{43}$/;

export function newCredential(): Credential {
  const secret = randomBytes(32).toString('base64url');
  return { secret, id: idOf(secret) };
}

export function compileCookie(given: SessionCookie = {}): CookieAccess {
  checkOptions('session.cookie', given, ['name', 'domain', 'path', 'sameSite', 'secure']);
  const { name = '.Stagehost.Session', domain, path, sameSite = 'lax', secure } = given;
  const isHostOnly = /^__Host-/i.test(name);
  const needsSecure = /^__(?:Host|Secure)-/i.test(name) || String(sameSite).toLowerCase() === 'none';
  try {
    formatCookie(name, '', { domain, path, sameSite });
    if (needsSecure && secure === false) throw new Error('browsers would drop it without Secure');
    if (isHostOnly && (domain ?? path?.slice(1))) throw new Error('__Host- takes no domain or path');
  } catch (error) {
    throw new StagehostError('SH_BAD_OPTION', `session.cookie cannot be used: ${toError(error).message}.`);
  }

  return {
    read(context) {
      const secret = context.incoming.headers.cookie?.includes(name) ? context.cookies[name] : undefined;
      return secret !== undefined && SECRET.test(secret) ? idOf(secret) : undefined;
    },
    write({ response, runtime, scheme }, secret) {
      const attributes = {
        domain,
        path: path ?? ((!isHostOnly && runtime.pathBase.encoded) || '/'),
        httpOnly: true,
        sameSite,
        secure: secure ?? (needsSecure || scheme === 'https'),
      };
      if (secret === '') response.clearCookie(name, attributes);
      else response.cookie(name, secret, attributes);
      // A shared cache that kept this reply would hand the session to the next caller.
      if (!/\b(?:private|no-store)\b/i.test(response.headers.get('cache-control') ?? ''))
        response.setHeader('cache-control', 'no-store');
    },
  };
}

function idOf(secret: string): string {
  return createHash('sha256').update(secret).digest('hex');
}
