import { createHash, randomBytes } from 'node:crypto';
import { failed, type AuthFailure, type AuthProperties } from '../../stages/context/authentication.js';
import type { Context } from '../../stages/context/context.js';
import { anonymous } from '../../stages/context/request/principal.js';
import type { CookieOptions } from '../../stages/context/response/cookies.js';
import { cookieLines, readCookie, setCookie } from '../http/cookie-chunks.js';
import type { Page } from '../http/redirects.js';
import type { SchemeSetup } from '../registry/scheme.js';
import { newProperties, readLiveTicket } from '../tickets/properties.js';

/** What must outlast the visit to the provider. */
export interface OAuthState {
  /** What the strategy takes for `req.session`. */
  readonly session: object;
  readonly properties: AuthProperties;
}

export interface StateCookies {
  /** Gives the browser the state in a cookie, and returns the URL to send it to. */
  save(context: Context, url: string, saved: OAuthState): Promise<string>;
  /** Takes back what was saved for this browser under this `state`. */
  restore(context: Context, state: string): Promise<OAuthState | { failure: AuthFailure }>;
}

const LIFETIME = 15 * 60_000;

/** One encrypted cookie for each sign-in, so that sign-ins in two tabs do not spoil each other. */
export async function startStateCookies(setup: SchemeSetup, callback: Page): Promise<StateCookies> {
  const { name: scheme, clock } = setup;
  // "Trip" in the purpose, the cookie's name and the property is part of the stored format.
  const format = await setup.ticketFormat('Passport.Trip');
  const cookieName = (state: string): string =>
    `.Stagehost.Trip.${createHash('sha256').update(`${scheme}\n${state}`).digest('hex').slice(0, 16)}`;

  function attributes(context: Context): CookieOptions {
    const secure = context.scheme === 'https';
    // A provider may come back with a cross-site POST, which brings only SameSite=None cookies.
    return {
      path: new URL(callback.url(context)).pathname,
      httpOnly: true,
      secure,
      sameSite: secure ? 'none' : 'lax',
    };
  }

  return {
    async save(context, given, saved) {
      const url = new URL(given, context.url);
      // An OAuth 2 strategy with no state of its own would let anybody finish their sign-in in this browser.
      if (url.searchParams.has('response_type') && !url.searchParams.get('state')) {
        url.searchParams.set('state', randomBytes(24).toString('base64url'));
      }
      const state = url.searchParams.get('state') ?? '';
      const properties = newProperties({ items: { state, trip: JSON.stringify(saved) } }, clock(), LIFETIME);
      const text = await format.protect({ scheme, principal: anonymous, properties });
      const name = cookieName(state);
      const options = attributes(context);
      setCookie(context, name, cookieLines({ name }, text, { ...options, maxAge: LIFETIME / 1000 }), options);
      return url.href;
    },

    async restore(context, state) {
      const name = cookieName(state);
      for (const text of readCookie(context.incoming.headers.cookie, name)) {
        const read = await readLiveTicket(format, text ?? '', clock());
        if ('failure' in read || read.properties.state !== state) continue;
        setCookie(context, name, [], attributes(context));
        return JSON.parse(read.properties.trip ?? '') as OAuthState;
      }
      return failed(
        'bad-state',
        'This browser did not start this sign-in, or started it over 15 minutes ago.',
      );
    },
  };
}
