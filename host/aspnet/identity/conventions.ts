import { coreTicket } from '../../../auth/aspnet/core-ticket.js';
import type { KeyRingSource } from '../../../auth/aspnet/data-protection/key-ring-source.js';
import { katanaTicket } from '../../../auth/aspnet/katana-ticket.js';
import type { MachineKey } from '../../../auth/aspnet/machine-key/machine-key.js';
import { IDENTITY_PROVIDER_CLAIM } from '../../../auth/aspnet/mvc5-antiforgery.js';
import type { CookieSchemeOptions } from '../../../auth/schemes/cookie-options.js';
import type { TicketFormat } from '../../../auth/tickets/ticket.js';
import { ClaimTypes, type ClaimInit } from '../../../stages/context/request/principal.js';

/** What a generation of Identity does in an app made from Microsoft's template. */
export interface Conventions {
  readonly schemes: Readonly<Record<'application' | 'twoFactor' | 'rememberedBrowser', string>>;
  /** The ticket and cookie name of one of the schemes. */
  cookieOf(scheme: string): { ticket: TicketFormat; cookieName?: string };
  readonly applicationCookie: CookieSchemeOptions;
  /** Holds an external provider's user between the callback and the sign-in. */
  readonly externalCookie: { readonly name: string; readonly path?: string };
  readonly twoFactorPath: string;
  /** The claim in which the two-factor cookies hold the user's id. */
  readonly twoFactorIdClaim: string;
  /** Whether a remembered browser is forgotten when the stamp changes. */
  readonly remembersStamp: boolean;
  /** The claims between the name and the stamp. */
  ownClaims(email: string | null | undefined): ClaimInit[];
  /** What a sign-in by password adds to the principal. */
  readonly passwordClaims: readonly ClaimInit[];
}

export function coreConventions(keys: KeyRingSource & { applicationName?: string }): Conventions {
  const application = 'Identity.Application';
  return {
    schemes: {
      application,
      twoFactor: 'Identity.TwoFactorUserId',
      rememberedBrowser: 'Identity.TwoFactorRememberMe',
    },
    // Only the application cookie has the prefix `.AspNetCore.`.
    cookieOf: (scheme) => ({
      ticket: coreTicket(keys),
      cookieName: scheme === application ? undefined : scheme,
    }),
    applicationCookie: {
      loginPath: '/Identity/Account/Login',
      logoutPath: '/Identity/Account/Logout',
      accessDeniedPath: '/Identity/Account/AccessDenied',
    },
    externalCookie: { name: 'Identity.External' },
    twoFactorPath: '/Identity/Account/LoginWith2fa',
    twoFactorIdClaim: ClaimTypes.Name,
    remembersStamp: true,
    ownClaims: (email) => (email ? [{ type: ClaimTypes.Email, value: email }] : []),
    passwordClaims: [{ type: 'amr', value: 'pwd' }],
  };
}

export function katanaConventions(machineKey: MachineKey | undefined): Conventions {
  return {
    schemes: {
      application: 'ApplicationCookie',
      twoFactor: 'TwoFactorCookie',
      rememberedBrowser: 'TwoFactorRememberBrowser',
    },
    cookieOf: () => ({ ticket: katanaTicket({ machineKey }) }),
    applicationCookie: { loginPath: '/Account/Login' },
    externalCookie: { name: '.AspNet.ExternalCookie', path: '/' },
    twoFactorPath: '/Account/SendCode',
    twoFactorIdClaim: ClaimTypes.NameIdentifier,
    remembersStamp: false,
    // Without it, MVC 5 fails on every page that has a form.
    ownClaims: () => [{ type: IDENTITY_PROVIDER_CLAIM, value: 'ASP.NET Identity' }],
    passwordClaims: [],
  };
}
