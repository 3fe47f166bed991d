import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { after, type Awaitable } from '../base/awaitable.js';
import type { Clock } from '../base/clock.js';
import { readEntry, writeEntry, type Entry } from './entry.js';
import { tagKey, variantKey } from './key.js';
import type { CacheStore } from './store.js';

export interface FindResult {
  /** Where the entry is, or would be. */
  readonly slot: string;
  readonly entry: Entry | undefined;
}

const LEAST_STAMP_LIFE = 60 * 60_000;

/**
 * Replies in a store, with their variants and tags.
 *
 * Each tag has a random stamp in the store. An entry holds the stamps from before its handler ran, and counts only
 * while they stand. Eviction deletes the stamp, so it also beats a fill that is under way on any instance.
 */
export class TaggedStore {
  readonly #store: CacheStore;
  readonly #clock: Clock;
  readonly #minting = new Map<string, Promise<string>>();

  constructor(store: CacheStore, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  find(key: string, headers: IncomingHttpHeaders): Awaitable<FindResult> {
    return after(this.#store.get(key), (bytes): Awaitable<FindResult> => {
      const entry = readEntry(bytes);
      if (entry && 'vary' in entry) return this.find(variantKey(key, entry.vary, headers), headers);
      if (!entry || entry.expires <= this.#clock()) return { slot: key, entry: undefined };
      return after(this.#isStanding(entry.stamps), (isStanding) => ({
        slot: key,
        entry: isStanding ? entry : undefined,
      }));
    });
  }

  stamp(tags: readonly string[], duration: number): Promise<Entry['stamps']> {
    return Promise.all(tags.map(async (tag) => [tag, await this.#stampOf(tag, duration)] as const));
  }

  async put(key: string, vary: readonly string[], headers: IncomingHttpHeaders, entry: Entry): Promise<void> {
    const slot = vary.length === 0 ? key : variantKey(key, vary, headers);
    await this.#store.set(slot, writeEntry(entry), entry.expires);
    if (slot !== key) await this.#store.set(key, writeEntry({ vary }), entry.expires);
  }

  #isStanding([first, ...rest]: Entry['stamps']): Awaitable<boolean> {
    if (!first) return true;
    const [tag, stamp] = first;
    return after(this.#store.get(tagKey(tag)), (now) => now?.toString() === stamp && this.#isStanding(rest));
  }

  async #stampOf(tag: string, duration: number): Promise<string> {
    const standing = await this.#store.get(tagKey(tag));
    if (standing) return standing.toString();
    const minting =
      this.#minting.get(tag) ?? this.#mint(tag, duration).finally(() => this.#minting.delete(tag));
    this.#minting.set(tag, minting);
    return minting;
  }

  // A stamp is never written twice, not even to prolong it: that could undo an eviction.
  async #mint(tag: string, duration: number): Promise<string> {
    const stamp = randomUUID();
    const expires = this.#clock() + Math.max(10 * duration, LEAST_STAMP_LIFE);
    await this.#store.set(tagKey(tag), Buffer.from(stamp), expires);
    return stamp;
  }
}
