import { failed, type AuthProperties } from '../../stages/context/authentication.js';
import { dateOf, httpDate, newProperties, unlessExpired, type TicketResult } from '../tickets/properties.js';
import type { Ticket } from '../tickets/ticket.js';
import type { CookieSchemeOptions } from './cookie-options.js';

/** When the user signed in, which renewal would otherwise forget. Written only under `maxLifetime`. */
export const SIGNED_IN = 'stagehost.signedIn';

const FOURTEEN_DAYS = 14 * 24 * 60 * 60_000;

/** When a cookie's ticket ends, and when it is renewed. */
export class CookieLifetime {
  readonly #expiresIn: number;
  readonly #isSliding: boolean;
  readonly #max: number | undefined;

  constructor({ expiresIn = FOURTEEN_DAYS, sliding = true, maxLifetime }: CookieSchemeOptions) {
    this.#expiresIn = expiresIn;
    this.#isSliding = sliding;
    this.#max = maxLifetime;
  }

  issue(given: AuthProperties, now: number): Ticket['properties'] {
    const properties = newProperties(given, now, Math.min(this.#expiresIn, this.#max ?? Infinity));
    return this.#max === undefined ? properties : { ...properties, [SIGNED_IN]: httpDate(now) };
  }

  check(ticket: Ticket, now: number): TicketResult {
    if (now < this.#end(ticket)) return unlessExpired(ticket, now);
    return failed('expired', 'The sign-in is older than maxLifetime.');
  }

  isDue(ticket: Ticket, now: number): boolean {
    if (!this.#slides(ticket)) return false;
    const issued = dateOf(ticket, '.issued') ?? NaN;
    const expires = dateOf(ticket, '.expires') ?? NaN;
    return expires - now < now - issued && expires < this.#end(ticket);
  }

  /** The properties with new dates. A ticket that slides gets its original span again; any other keeps its end. */
  reissue(ticket: Ticket, now: number): Ticket['properties'] {
    const properties: Record<string, string> = { ...ticket.properties, '.issued': httpDate(now) };
    if (this.#max !== undefined) properties[SIGNED_IN] ??= ticket.properties['.issued'] ?? httpDate(now);
    const span = (dateOf(ticket, '.expires') ?? NaN) - (dateOf(ticket, '.issued') ?? NaN);
    if (this.#slides(ticket) && span > 0)
      properties['.expires'] = httpDate(Math.min(now + span, this.#end(ticket)));
    return properties;
  }

  #slides({ properties }: Ticket): boolean {
    return this.#isSliding && properties['.refresh']?.toLowerCase() !== 'false';
  }

  #end(ticket: Ticket): number {
    if (this.#max === undefined) return Infinity;
    return (dateOf(ticket, SIGNED_IN) ?? dateOf(ticket, '.issued') ?? NaN) + this.#max;
  }
}
