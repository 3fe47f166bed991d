import { isForm, mediaTypeOf } from '../../stages/context/body/content-type.js';
import type { Context } from '../../stages/context/context.js';
import { compileAttributes } from '../../stages/context/response/cookies.js';
import type { Setup } from '../../stages/pipeline/feature.js';
import {
  ANTIFORGERY_FIELD,
  ANTIFORGERY_HEADER,
  antiforgeryFormat,
  checkTokenPair,
  createCookieToken,
  createRequestToken,
  type CookieToken,
} from '../aspnet/antiforgery-token.js';
import { checkKeyRing, openKeyRing } from '../aspnet/data-protection/key-ring-source.js';
import { forbidCaching, readCookie } from '../http/cookie-chunks.js';
import type { OwnKeys } from '../registry/own-keys.js';
import { readProtected } from '../tickets/properties.js';
import type { AntiforgeryOptions } from './antiforgery.js';

/** ASP.NET Core's pair: a secret in a cookie, and a token that binds the same secret to the user. */
export interface Tokens {
  readonly issue: (context: Context) => Promise<string>;
  /** Why the request's token proves nothing, if it does not. */
  faultIn(context: Context): Promise<string | undefined>;
}

export async function startTokens(options: AntiforgeryOptions, setup: Setup, keys: OwnKeys): Promise<Tokens> {
  const { keyRing, headerName = ANTIFORGERY_HEADER, fieldName = ANTIFORGERY_FIELD } = options;
  const source = keyRing === undefined ? undefined : { ...options, keyRing };
  const ring = source ? openKeyRing(source, { clock: setup.clock, log: setup.logger }) : keys.ring;
  if (source) await checkKeyRing(ring, source, setup.logger);
  const format = antiforgeryFormat(ring, options.applicationName ?? (source ? '' : keys.applicationName));
  const { cookieName = format.cookieName } = options;
  const attributes = compileAttributes(cookieName, options.cookie);
  const secrets = new WeakMap<Context, Promise<CookieToken>>();

  async function cookieTokens(context: Context): Promise<CookieToken[]> {
    const tokens: CookieToken[] = [];
    for (const text of readCookie(context.incoming.headers.cookie, cookieName)) {
      const token = await readProtected(format, text ?? '');
      if ('kind' in token && token.kind === 'cookie') tokens.push(token);
    }
    return tokens;
  }

  async function ensureCookie(context: Context): Promise<CookieToken> {
    const [existing] = await cookieTokens(context);
    if (existing) return existing;
    const token = createCookieToken();
    context.response.cookie(cookieName, await format.protect(token), attributes(context));
    return token;
  }

  async function sentToken(context: Context): Promise<unknown> {
    const header = context.headers.get(headerName);
    if (header || !isForm(mediaTypeOf(context.incoming.headers['content-type']).essence)) return header;
    return (await context.formData()).get(fieldName);
  }

  return {
    async issue(context) {
      const { user } = context;
      const secret = secrets.get(context) ?? ensureCookie(context);
      secrets.set(context, secret);
      if (!context.response.headersSent) forbidCaching(context);
      return format.protect(createRequestToken(await secret, user));
    },

    async faultIn(context) {
      const text = await sentToken(context);
      if (typeof text !== 'string' || text === '') return 'missing-token';
      const token = await readProtected(format, text);
      if ('failure' in token) return token.failure.reason;
      const faults = (await cookieTokens(context)).map((cookie) =>
        checkTokenPair(cookie, token, context.user),
      );
      return faults.length === 0 ? 'missing-cookie' : faults.includes(undefined) ? undefined : faults[0];
    },
  };
}
