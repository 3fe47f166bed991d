import { after } from '../../stages/awaitable.js';
import { createPrincipal } from '../../stages/context/principal.js';
import type { Ticket, TicketFormat } from '../ticket.js';
import { coreCookie, interopCookie } from './cookie-dialects.js';
import { createProtector, payloadKeyId, type DataProtector } from './data-protector.js';
import type { KeyRing } from './key-ring.js';
import { checkKeyRing, openKeyRing, type KeyRingSource } from './key-ring-source.js';
import { katanaIdentity, readCoreTicket, writeCoreTicket } from './ticket-layout.js';
import { TicketMemo } from './ticket-memo.js';
import { soleScheme } from './ticket-scheme.js';
import { decodeText, encodeText } from './ticket-text.js';

export interface CoreTicketOptions extends KeyRingSource {
  /** The old app's `SetApplicationName`. An ASP.NET Core app that never calls it uses its content root path, with a trailing slash. */
  applicationName?: string;
  /** The old app's scheme, such as `Identity.Application`. Default: the name of the scheme that uses this format. */
  scheme?: string;
  /** Replaces the purposes that follow the application name: the arguments of the old app's `CreateProtector`. */
  purposes?: readonly string[];
  /** The old app is Katana with `AspNetTicketDataFormat`: write exactly one identity, and use its cookie conventions. */
  katana?: boolean;
}

const COOKIE_PURPOSE = 'Microsoft.AspNetCore.Authentication.Cookies.CookieAuthenticationMiddleware';

/** ASP.NET Core's cookie ticket, under Data Protection. */
export function coreTicket(options: CoreTicketOptions): TicketFormat {
  const { applicationName, katana = false } = options;
  const memo = new TicketMemo<{ ticket: Ticket; keyId: string }>();
  let startedAs: string | undefined;
  // Usable as it is; `start` binds it again, to the host's scheme, clock and log.
  let bound = bind(options.scheme ?? 'Cookies', openKeyRing(options));

  function bind(scheme: string, ring: KeyRing): { scheme: string; ring: KeyRing; protector: DataProtector } {
    const purposes = options.purposes ?? [COOKIE_PURPOSE, scheme, 'v2'];
    return {
      scheme,
      ring,
      protector: createProtector(ring, applicationName ? [applicationName, ...purposes] : purposes),
    };
  }

  return {
    get cookie() {
      return katana ? interopCookie(bound.scheme) : coreCookie(bound.scheme);
    },

    start(setup) {
      startedAs = soleScheme('coreTicket', startedAs, options.scheme ?? setup.scheme);
      bound = bind(startedAs, openKeyRing(options, setup));
      memo.clear();
      return checkKeyRing(bound.ring, options, setup.log);
    },

    protect(ticket) {
      const { scheme, protector } = bound;
      const principal = katana ? createPrincipal(katanaIdentity(ticket, scheme)) : ticket.principal;
      const plaintext = writeCoreTicket({ scheme, principal, properties: ticket.properties });
      return after(protector.protect(plaintext), (payload) => encodeText(payload, 'base64url'));
    },

    unprotect(text) {
      const known = memo.get(text);
      // The key may have been revoked or removed since.
      if (known) return after(bound.ring.keyById(known.keyId), () => known.ticket);

      const payload = decodeText(text, 'base64url');
      return after(bound.protector.unprotect(payload), (plaintext) => {
        const ticket = readCoreTicket(plaintext);
        memo.set(text, { ticket, keyId: payloadKeyId(payload) }, plaintext.length);
        return ticket;
      });
    },
  };
}
