import { LRUCache } from 'lru-cache';
import type { Ticket } from '../tickets/ticket.js';

const MAX_BYTES = 8 * 1024 * 1024;
/** V8 hashes a longer string by its length alone, which would turn look-ups into scans. */
const MAX_TEXT_LENGTH = 16_383;
/** What the objects around a ticket, and around each of its claims, roughly cost. */
const TICKET_BYTES = 800;
const CLAIM_BYTES = 200;

/** Frozen tickets by their text: a browser sends the same cookie with every request. */
export class TicketMemo<Entry extends { readonly ticket: Ticket }> {
  readonly #entries = new LRUCache<string, Entry>({ maxSize: MAX_BYTES });

  get(text: string): Entry | undefined {
    return this.#entries.get(text);
  }

  /** Only for text that proved authentic, so that a stranger cannot fill the memo. */
  set(text: string, entry: Entry, plaintextSize: number): void {
    if (text.length > MAX_TEXT_LENGTH) return;
    const size =
      TICKET_BYTES + text.length + 2 * plaintextSize + CLAIM_BYTES * entry.ticket.principal.claims.length;
    // The text is a slice of a header, and would keep all of that header alive.
    this.#entries.set(Buffer.from(text, 'latin1').toString('latin1'), entry, { size });
  }

  clear(): void {
    this.#entries.clear();
  }
}
