import { LRUCache } from 'lru-cache';
import type { Clock } from '../../stages/base/clock.js';
import { acknowledge, isAcknowledged, type CoapRequest, type CoapResponse } from './internals.js';
import { send, type CoapReply } from './message.js';

// RFC 7252's EXCHANGE_LIFETIME: until then a copy of a message may still arrive.
const LIFETIME = 247_000;
const STORE_SIZE = 32 * 1024 * 1024;
/** Roughly what an entry takes besides its payload. */
const OVERHEAD = 512;

/**
 * The messages that have been answered, so that a repeated one does not run again. node-coap misses those whose reply
 * went separately from the acknowledgement, and its own cache is soon full.
 */
export class Repeats {
  /** A reply that went separately is not kept, since node-coap retransmits it. */
  readonly #answered: LRUCache<string, { readonly reply?: CoapReply }>;

  constructor(now: Clock) {
    this.#answered = new LRUCache({ maxSize: STORE_SIZE, ttl: LIFETIME, ttlResolution: 0, perf: { now } });
  }

  /** Sends a message's reply, and remembers it. */
  answer(key: string, response: CoapResponse, reply: CoapReply): void {
    // A copy, because a block is a view that would keep its whole reply alive.
    const kept = isAcknowledged(response) ? undefined : { ...reply, payload: Buffer.from(reply.payload) };
    this.#answered.set(key, { reply: kept }, { size: OVERHEAD + (kept?.payload.length ?? 0) });
    send(response, reply);
  }

  /** Returns whether the message was a repeat. */
  answerAgain(key: string, request: CoapRequest, response: CoapResponse): boolean {
    const earlier = this.#answered.peek(key);
    if (earlier?.reply) send(response, earlier.reply);
    else if (earlier) acknowledge(request, response);
    return earlier !== undefined;
  }
}
