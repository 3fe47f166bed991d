import type { Context } from '../../stages/context/context.js';
import { fromBag, grantFor, signsOutActive } from '../../stages/context/owin-security-keys.js';
import { Principal, type Identity } from '../../stages/context/request/principal.js';
import type { CookieTickets } from '../schemes/cookie-tickets.js';
import { cookieEvent, type CookieAuthenticationProvider } from './cookie-options.js';
import type { CookieRedirects } from './cookie-redirects.js';
import { overtaken } from './host-schemes.js';
import type { OwinHostState } from './host-state.js';

/** One call of `useCookieAuthentication`, started. */
export interface CookieHandler {
  readonly type: string;
  readonly isActive: boolean;
  readonly tickets: CookieTickets;
  readonly redirects: CookieRedirects;
  readonly provider: CookieAuthenticationProvider;
  readonly announce: OwinHostState['announce'];
}

/**
 * Applies what one request's `security.` keys ask of a cookie: the grant, then the challenge. That happens as the
 * middleware unwinds and again before the reply, whichever is first, and nothing is applied twice.
 */
export class RequestCookieHandler {
  readonly #context: Context;
  readonly #handler: CookieHandler;
  #applied: Identity | 'signOut' | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #hasFailed = false;
  #hasChallenged = false;

  constructor(context: Context, handler: CookieHandler) {
    this.#context = context;
    this.#handler = handler;
    const { response } = context;
    if (response.headersSent) return;
    response.writer.beforeReply(() => this.apply());
    response.onSendingHeaders(() => {
      if (this.#isDue()) this.#fail(overtaken(handler.type));
      this.#challenge();
    });
  }

  apply(): Promise<void> {
    const done = this.#queue.then(async () => {
      if (this.#isDue()) await this.#grant().catch((error: unknown) => this.#fail(error));
      this.#challenge();
    });
    this.#queue = done.catch(() => undefined);
    return done;
  }

  /** The error's own reply must be able to go out. */
  #fail(error: unknown): never {
    this.#hasFailed = true;
    throw error;
  }

  #wanted(): Identity | 'signOut' | undefined {
    const { owin } = this.#context;
    const { type, isActive } = this.#handler;
    const isRevoked = owin['security.SignOut']?.includes(type) || (isActive && signsOutActive(owin));
    return grantFor(owin, type) ?? (isRevoked ? 'signOut' : undefined);
  }

  #isDue(): boolean {
    if (this.#hasFailed || this.#context.runtime.isShadow) return false;
    return (this.#wanted() ?? this.#applied) !== this.#applied;
  }

  async #grant(): Promise<void> {
    const context = this.#context;
    const { type, tickets, redirects, provider, announce } = this.#handler;
    if (context.response.headersSent) throw overtaken(type);
    const wanted = this.#wanted();
    let principal: Principal | undefined;
    if (typeof wanted === 'object') {
      principal = await this.#signIn(wanted);
    } else {
      await provider.onResponseSignOut?.(cookieEvent(context));
      await tickets.signOut(context);
    }
    this.#applied = wanted;
    context.response.header('expires', '-1');
    await announce(context, { scheme: type, principal });
    redirects.returnFrom(principal ? redirects.login : redirects.logout, context);
  }

  async #signIn(identity: Identity): Promise<Principal> {
    const context = this.#context;
    const { tickets, provider } = this.#handler;
    const event = {
      ...cookieEvent(context),
      identity,
      properties: { ...context.owin['security.SignIn']?.[1] },
    };
    await provider.onResponseSignIn?.(event);
    const principal = new Principal([event.identity]);
    const { expires, isPersistent, allowRefresh } = fromBag(event.properties);
    await tickets.signIn(context, principal, {
      items: event.properties,
      expires,
      isPersistent,
      // Katana slides a ticket even if its end was given.
      allowRefresh: allowRefresh ?? (expires === undefined ? undefined : true),
    });
    await provider.onResponseSignedIn?.(event);
    return principal;
  }

  #challenge(): void {
    const context = this.#context;
    if (this.#hasChallenged || context.response.statusCode !== 401 || context.response.headersSent) return;
    // The old app's own 401 is its answer, not a request for our challenge.
    if (context.handlerMapping.hasExecuted && context.handlerMapping.endpoint?.kind === 'fallback') return;
    const { type, isActive, redirects } = this.#handler;
    const [types = [], properties] = context.owin['security.Challenge'] ?? [];
    if (types.length === 0 ? !isActive : !types.includes(type)) return;
    this.#hasChallenged = true;
    redirects.challenge(context, properties);
  }
}
