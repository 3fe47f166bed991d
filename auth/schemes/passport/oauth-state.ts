import { createHash, randomBytes } from 'node:crypto';
import { failed, type AuthFailure, type AuthProperties } from '../../../stages/context/authentication.js';
import type { Context } from '../../../stages/context/context.js';
import { anonymous } from '../../../stages/context/request/principal.js';
import type { CookieOptions } from '../../../stages/context/response/cookies.js';
import { cookieLines, readCookie, setCookie } from '../../http/cookie-chunks.js';
import type { Page } from '../../http/redirects.js';
import type { SchemeSetup } from '../../registry/scheme.js';
import { newProperties, readLiveTicket } from '../../tickets/properties.js';

/** What must outlast the visit to the provider. */
export interface OAuthState {
  /** What the strategy takes for `req.session`. */
  readonly session: object;
  readonly properties: AuthProperties;
  /** The `state` is the host's and not the strategy's. */
  readonly isStateAdded?: boolean;
}

export interface StateCookies {
  /** Gives the browser the state in a cookie, and returns the URL to send it to. */
  saveForRedirect(context: Context, url: string, saved: OAuthState): Promise<string>;
  /** The same for a browser that leaves by a page of the strategy's. */
  saveForPage(context: Context, saved: OAuthState): Promise<void>;
  /** Takes back what was saved for this browser under this `state`. */
  restore(context: Context, state: string): Promise<OAuthState | { failure: AuthFailure }>;
}

const LIFETIME = 15 * 60_000;
/** Names the cookie of a sign-in whose `state`, if it has one, only the strategy can read and check. */
const UNSEEN = '';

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

  async function save(context: Context, state: string, saved: OAuthState): Promise<void> {
    const properties = newProperties({ items: { state, trip: JSON.stringify(saved) } }, clock(), LIFETIME);
    const text = await format.protect({ scheme, principal: anonymous, properties });
    const name = cookieName(state);
    const options = attributes(context);
    setCookie(context, name, cookieLines({ name }, text, { ...options, maxAge: LIFETIME / 1000 }), options);
  }

  async function take(context: Context, state: string): Promise<OAuthState | undefined> {
    const name = cookieName(state);
    for (const text of readCookie(context.incoming.headers.cookie, name)) {
      const read = await readLiveTicket(format, text ?? '', clock());
      if ('failure' in read || read.properties.state !== state) continue;
      setCookie(context, name, [], attributes(context));
      return JSON.parse(read.properties.trip ?? '') as OAuthState;
    }
    return undefined;
  }

  return {
    async saveForRedirect(context, given, saved) {
      const url = new URL(given, context.url);
      const query = url.searchParams;
      if (checksSignedAnswer(query, saved.session)) {
        await save(context, UNSEEN, saved);
      } else if (query.has('response_type') && !query.get('state')) {
        // Without a state, anybody could finish their sign-in in this browser. PKCE stops that only if the provider
        // enforces it.
        const state = randomBytes(24).toString('base64url');
        query.set('state', state);
        await save(context, state, { ...saved, isStateAdded: true });
      } else {
        await save(context, query.get('state') ?? UNSEEN, saved);
      }
      return url.href;
    },

    saveForPage: (context, saved) => save(context, UNSEEN, saved),

    async restore(context, state) {
      const saved = await take(context, state);
      if (saved) return saved;
      // A pushed or signed request, or a form, hides its state on the way out. The strategy will have kept it.
      const hidden = state === UNSEEN ? undefined : await take(context, UNSEEN);
      if (hidden && holds(hidden.session, state)) return hidden;
      return failed(
        'bad-state',
        'This browser did not start this sign-in, or started it over 15 minutes ago.',
      );
    },
  };
}

/**
 * A signed answer covers the `state`, so one of ours could not be kept from the strategy. It is left out only where
 * the strategy has kept a secret of its own for this browser.
 */
function checksSignedAnswer(query: URLSearchParams, session: object): boolean {
  const isJwt = /(?:^|\.)jwt$/.test(query.get('response_mode') ?? '');
  if (isJwt) return holds(session, query.get('state')) || holdsVerifier(session, query.get('code_challenge'));
  const hasIdToken = query.get('response_type')?.split(' ').includes('id_token') ?? false;
  return (
    hasIdToken && !query.get('state') && query.has('code_challenge') && holds(session, query.get('nonce'))
  );
}

function holds(session: object, secret: string | null): boolean {
  return secret !== null && textsOf(session).includes(secret);
}

function holdsVerifier(session: object, challenge: string | null): boolean {
  return textsOf(session).some((text) => createHash('sha256').update(text).digest('base64url') === challenge);
}

function textsOf(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsOf) : [];
}
