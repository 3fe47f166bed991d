import { createHash, randomBytes } from 'node:crypto';
import { checkOptions } from '../base/options.js';
import type { Context } from '../context/context.js';
import { compileAttributes, type CookieAttributes } from '../context/response/cookies.js';

/** It is always `HttpOnly`, and ends with the browser session. */
export interface SessionCookie extends Omit<CookieAttributes, 'httpOnly'> {
  /** Default `.Stagehost.Session`. */
  name?: string;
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
  const { name = '.Stagehost.Session', ...attributes } = given;
  const attributesFor = compileAttributes(name, attributes, 'session.cookie');

  return {
    read(context) {
      const secret = context.incoming.headers.cookie?.includes(name) ? context.cookies[name] : undefined;
      return secret !== undefined && SECRET.test(secret) ? idOf(secret) : undefined;
    },
    write(context, secret) {
      const { response } = context;
      if (secret === '') response.clearCookie(name, attributesFor(context));
      else response.cookie(name, secret, attributesFor(context));
      // A shared cache that kept this reply would hand the session to the next caller.
      if (!/\b(?:private|no-store)\b/i.test(response.headers.get('cache-control') ?? ''))
        response.setHeader('cache-control', 'no-store');
    },
  };
}

function idOf(secret: string): string {
  return createHash('sha256').update(secret).digest('hex');
}
