export type {
  AuthFailure,
  AuthProperties,
  AuthResult,
  Authorize,
  Policy,
  RequestAuth,
  Requirement,
  RequirementHandler,
} from '../stages/context/authentication.js';
export type { KeyStore } from './aspnet/data-protection/key-store.js';
export type { AntiforgeryOptions } from './authorization/antiforgery.js';
export type { AccessRule, AccessRuleOptions } from './authorization/rules.js';
export type { AuthOptions } from './options.js';
export type { Forwarding, Scheme, SchemeFactory, SchemeOutcome, SchemeSetup } from './registry/scheme.js';
export { bearerScheme, type BearerSchemeOptions } from './schemes/bearer.js';
export { certificateScheme, type CertificateSchemeOptions } from './schemes/certificate.js';
export type { CookieSchemeOptions, TicketValidator } from './schemes/cookie-options.js';
export { cookieScheme } from './schemes/cookie.js';
export { forwardScheme } from './schemes/forward.js';
export { passportScheme, type PassportSchemeOptions } from './schemes/passport/passport.js';
export { securityStampValidator, type SecurityStampOptions } from './schemes/security-stamp.js';
export { memoryTicketStore } from './stores/memory.js';
export type { TicketStore } from './stores/ticket-store.js';
export { TicketError, type Ticket, type TicketFormat } from './tickets/ticket.js';
