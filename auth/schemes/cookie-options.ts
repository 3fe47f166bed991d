import type { Awaitable } from '../../stages/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import { formatCookie, type CookieOptions } from '../../stages/context/cookies.js';
import type { Principal } from '../../stages/context/principal.js';
import { toError } from '../../stages/errors.js';
import { checkOptions } from '../../stages/options.js';
import { badOption, checkDuration } from '../options.js';
import type { Forwarding } from '../scheme.js';
import type { TicketStore } from '../stores/ticket-store.js';
import type { Ticket, TicketFormat } from '../ticket.js';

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

export interface CookieAttributes {
  domain?: string;
  /** Default: the host's base, or `/`. */
  path?: string;
  /** Default true. */
  httpOnly?: boolean;
  /** Default `lax`. `false` leaves the attribute out. */
  sameSite?: 'lax' | 'strict' | 'none' | false;
  /** Default: when the request is https, or when browsers demand it of this cookie. */
  secure?: boolean;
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
  checkDuration("cookieScheme's expiresIn", options.expiresIn);
  checkDuration("cookieScheme's maxLifetime", options.maxLifetime);
}

/** Checks a cookie's settings, and returns its attributes for each request. */
export function compileAttributes(
  name: string,
  given: CookieAttributes = {},
): (context: Context) => CookieOptions {
  checkOptions(`The cookie ${name}`, given, ['domain', 'path', 'httpOnly', 'sameSite', 'secure']);
  const { domain, path, httpOnly = true, sameSite = 'lax', secure } = given;
  const isHostOnly = /^__Host-/i.test(name);
  const needsSecure = isHostOnly || /^__Secure-/i.test(name) || String(sameSite).toLowerCase() === 'none';
  if ((needsSecure && secure === false) || (isHostOnly && (domain !== undefined || (path ?? '/') !== '/'))) {
    throw badOption(
      `Browsers would drop the cookie ${name}. SameSite=None and the __Secure- and __Host- prefixes need Secure, and __Host- takes no domain or path.`,
    );
  }
  try {
    formatCookie(name, '', { domain, path, sameSite });
  } catch (error) {
    throw badOption(`The cookie ${name} cannot be written: ${toError(error).message}.`);
  }
  return (context) => ({
    domain,
    path: path ?? ((!isHostOnly && context.runtime.pathBase.encoded) || '/'),
    httpOnly,
    sameSite,
    secure: secure ?? (needsSecure || context.scheme === 'https'),
  });
}
