import type { Awaitable } from '../../stages/base/awaitable.js';
import { badOption, checkOptions } from '../../stages/base/options.js';
import type { Context } from '../../stages/context/context.js';
import type { Principal } from '../../stages/context/request/principal.js';
import type { CookieAttributes } from '../../stages/context/response/cookies.js';
import type { Forwarding } from '../registry/scheme.js';
import type { TicketStore } from '../stores/ticket-store.js';
import { checkLifetime } from '../tickets/properties.js';
import type { Ticket, TicketFormat } from '../tickets/ticket.js';

export interface CookieSchemeOptions {
  /** Default: the ticket format's, such as `.AspNetCore.Cookies`. */
  cookieName?: string;
  cookie?: CookieAttributes;
  /** Default: ASP.NET Core's, under the host's own keys. */
  ticket?: TicketFormat;
  /** Keeps tickets on the server, so that sign-out revokes them. `true` uses `Bindings.TicketStore`. */
  store?: boolean | TicketStore;
  /** Where a challenge sends a browser. Without it, a challenge is a 401. */
  loginPath?: string;
  /** A sign-out at this path follows the return URL. */
  logoutPath?: string;
  /** Where a refused browser is sent. Without it, a refusal is a 403. */
  accessDeniedPath?: string;
  /** Default `ReturnUrl`. */
  returnUrlParameter?: string;
  /** A ticket's life in milliseconds. Default 14 days. */
  expiresIn?: number;
  /** Renews a ticket that is past half its life. Default true. */
  sliding?: boolean;
  /** Milliseconds from sign-in beyond which no renewal goes. */
  maxLifetime?: number;
  /** Answers an `XMLHttpRequest` as Katana does: 200, with the redirect in `X-Responded-JSON`. */
  respondedJson?: boolean;
  validate?: TicketValidator;
  forward?: Forwarding;
}

/** Runs on every request with a live ticket. `true` accepts it, a principal replaces it, and the rest signs out. */
export type TicketValidator = (
  ticket: Ticket & {
    /** Sliding expiry is about to give it a new issue date. */ readonly isRenewing: boolean;
  },
  context: Context,
) => Awaitable<boolean | Principal>;

const OPTIONS: readonly (keyof CookieSchemeOptions)[] = [
  'cookieName',
  'cookie',
  'ticket',
  'store',
  'loginPath',
  'logoutPath',
  'accessDeniedPath',
  'returnUrlParameter',
  'expiresIn',
  'sliding',
  'maxLifetime',
  'respondedJson',
  'validate',
  'forward',
];

export function checkCookieOptions(options: CookieSchemeOptions): void {
  checkOptions('cookieScheme', options, OPTIONS);
  checkLifetime("cookieScheme's expiresIn", options.expiresIn);
  checkLifetime("cookieScheme's maxLifetime", options.maxLifetime);
  if (options.validate !== undefined && typeof options.validate !== 'function')
    throw badOption("cookieScheme's validate takes a function, such as securityStampValidator({ … }).");
}
