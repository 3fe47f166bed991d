import { LRUCache } from 'lru-cache';
import type { Clock } from '../../stages/base/clock.js';
import type { CoapRequest } from './internals.js';
import { Refusal, optionBytes, type CoapReply } from './message.js';
import { digest } from './reply.js';

/** The value of a Block1 or Block2 option (RFC 7959). */
export interface Block {
  readonly number: number;
  readonly hasMore: boolean;
  readonly size: number;
}

const LARGEST_BLOCK = 1024;
const MOST_TRANSFERS = 1000;
const STORE_SIZE = 32 * 1024 * 1024;
// RFC 7252's MAX_TRANSMIT_WAIT: by then the client has given up on its next block.
const PATIENCE = 93_000;

export function readBlock(request: CoapRequest, name: string): Block | undefined {
  const [bytes] = optionBytes(request, name);
  if (!bytes) return undefined;
  const value = bytes.reduce((sum, byte) => sum * 256 + byte, 0);
  if (bytes.length > 3 || value % 8 === 7) throw new Refusal('4.02', 'A block option is malformed.');
  return { number: value >> 4, hasMore: (value & 8) !== 0, size: 16 << (value & 7) };
}

export function writeBlock({ number, hasMore, size }: Block): Buffer {
  const value = (number << 4) | (hasMore ? 8 : 0) | (Math.log2(size) - 4);
  const bytes = Buffer.alloc(value > 0xffff ? 3 : value > 0xff ? 2 : 1);
  bytes.writeUIntBE(value, 0, bytes.length);
  return bytes;
}

/** Request bodies that are arriving in blocks. */
export class Uploads {
  readonly #limit: number;
  readonly #partial: LRUCache<string, { chunks: Buffer[]; size: number }>;

  constructor(limit: number, clock: Clock) {
    this.#limit = limit;
    this.#partial = createStore(limit, clock);
  }

  /** Returns the whole body with its last block. `announced` is the size that the client says it has. */
  add(key: string, block: Block, payload: Buffer, announced = 0): Buffer | undefined {
    const earlier = block.number === 0 ? { chunks: [], size: 0 } : this.#partial.get(key);
    this.#partial.delete(key);
    if (earlier?.size !== block.number * block.size) {
      throw new Refusal('4.08', 'An earlier block is missing. Send the body again from its start.');
    }
    if (block.hasMore && payload.length !== block.size) {
      throw new Refusal('4.00', 'The payload is not of the size that Block1 states.');
    }
    const { chunks } = earlier;
    const size = earlier.size + payload.length;
    if (Math.max(size, announced) > this.#limit) {
      throw new Refusal('4.13', `The body is larger than the limit of ${this.#limit} bytes.`, {
        Size1: this.#limit,
      });
    }
    // A copy, because the payload is a view that would keep its whole datagram alive.
    chunks.push(Buffer.from(payload));
    if (!block.hasMore) return Buffer.concat(chunks);
    this.#partial.set(key, { chunks, size }, { size: size + key.length });
    return undefined;
  }
}

/** Replies that are leaving in blocks. They are kept, so that the handler runs once and the blocks agree. */
export class Downloads {
  readonly #replies: LRUCache<string, CoapReply>;

  constructor(limit: number, clock: Clock) {
    this.#replies = createStore(limit, clock);
  }

  find(key: string): CoapReply | undefined {
    return this.#replies.get(key);
  }

  /** The block of `whole` that was asked for, or all of it if that fits one message. */
  cut(key: string, whole: CoapReply, asked: Block | undefined): CoapReply {
    const { payload } = whole;
    // A location shares the datagram with the payload.
    const room = 'Location-Path' in whole.options ? LARGEST_BLOCK / 4 : LARGEST_BLOCK;
    const size = Math.min(asked?.size ?? room, room);
    const start = asked ? asked.number * asked.size : 0;
    const hasMore = start + size < payload.length;
    if (!hasMore) this.#replies.delete(key);
    if (start === 0 && !hasMore) return whole;
    if (start >= payload.length) {
      if (!whole.code.startsWith('2')) return this.cut(key, whole, undefined);
      throw new Refusal('4.02', 'The reply has no such block.');
    }

    const tagged = whole.options.ETag
      ? whole
      : { ...whole, options: { ...whole.options, ETag: digest(payload) } };
    if (hasMore) this.#replies.set(key, tagged, { size: payload.length + key.length });
    const Block2 = writeBlock({ number: start / size, hasMore, size });
    return {
      ...tagged,
      payload: payload.subarray(start, start + size),
      options: { ...tagged.options, Block2, Size2: payload.length },
    };
  }
}

function createStore<Value extends object>(largest: number, now: Clock): LRUCache<string, Value> {
  return new LRUCache({
    max: MOST_TRANSFERS,
    maxSize: STORE_SIZE + largest,
    ttl: PATIENCE,
    ttlResolution: 0,
    perf: { now },
  });
}
