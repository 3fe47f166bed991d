import { randomUUID } from 'node:crypto';
import type { Awaitable } from '../base/awaitable.js';
import { HttpError } from '../base/errors.js';
import { occasionalWarning } from '../base/logger.js';
import type { Settings } from '../context/runtime.js';
import { readRecord, writeRecord, type SessionRecord } from './entry.js';
import { BUSY, LockQueue } from './lock-queue.js';
import type { SessionStore, StoredSession } from './store.js';

/** A session as it was read. */
export interface Snapshot extends StoredSession {
  readonly id: string;
  readonly record: SessionRecord;
}

export interface Timing {
  readonly timeout: number;
  readonly lockTimeout: number;
}

// Reading prolongs a session, but a burst of reads need not each write.
const TOUCH_INTERVAL = 1000;

/**
 * Sessions in a store. The lock is part of the entry, and every change is a swap from the entry that the writer
 * last saw. That is the fence: once another writer has taken over an expired lock, the first one's swap fails.
 */
export class LockingStore {
  readonly #store: SessionStore;
  readonly #settings: Settings;
  readonly #timing: Timing;
  readonly #queues = new Map<string, LockQueue>();
  readonly #warnOfTouch: (error: unknown) => undefined;

  constructor(store: SessionStore, settings: Settings, timing: Timing) {
    this.#store = store;
    this.#settings = settings;
    this.#timing = timing;
    this.#warnOfTouch = occasionalWarning(
      settings,
      'The session store failed, so reading does not prolong a session.',
    );
  }

  /** What was last saved, whether or not a writer holds the lock. */
  async read(id: string): Promise<Snapshot | undefined> {
    const stored = await orUnavailable(() => this.#store.get(id));
    if (!stored || stored.expires <= this.#settings.clock()) return undefined;
    const record = readRecord(stored.entry);
    if (record) return { ...stored, id, record };
    this.#settings.logger.warn(
      { session: id },
      'A session is damaged, or has a format that this release cannot read. It is treated as absent.',
    );
    return undefined;
  }

  /** If the swap is lost, a writer has just prolonged the session anyway. A full store must not fail the read. */
  async touch({ id, entry, expires }: Snapshot): Promise<void> {
    const next = this.#settings.clock() + this.#timing.timeout;
    if (next - expires >= TOUCH_INTERVAL)
      await this.#swap(id, entry, { entry, expires: next }).catch(this.#warnOfTouch);
  }

  /** Waits for the lock. Gives nothing if there is no such session, or if `isWanted` refuses it. */
  lock(
    id: string,
    signal: AbortSignal,
    isWanted: (record: SessionRecord) => boolean,
  ): Promise<Snapshot | undefined> {
    const queue = this.#queues.get(id) ?? new LockQueue(() => this.#queues.delete(id));
    this.#queues.set(id, queue);
    return queue.join(async () => {
      const found = await this.read(id);
      if (!found || !isWanted(found.record)) return undefined;
      const now = this.#settings.clock();
      if (found.record.lock && found.record.lock.until > now) return BUSY;
      const { timeout, lockTimeout } = this.#timing;
      const record = { ...found.record, lock: { token: randomUUID(), until: now + lockTimeout } };
      const next = { entry: writeRecord(record), expires: now + Math.max(timeout, lockTimeout) };
      return (await this.#swap(id, found.entry, next)) ? { ...next, id, record } : BUSY;
    }, signal);
  }

  /** Saves the session, or with no record removes it. False means that the lock had been lost. */
  async unlock(held: Snapshot, record: SessionRecord | undefined): Promise<boolean> {
    const isDone = await this.#swap(held.id, held.entry, record && this.#toStored(record));
    this.#queues.get(held.id)?.notify();
    return isDone;
  }

  async create(id: string, record: SessionRecord): Promise<Snapshot> {
    const stored = this.#toStored(record);
    await this.#swap(id, undefined, stored);
    return { ...stored, id, record };
  }

  /** Removes expired sessions. Each is given to `onEnded` by the one instance whose swap removed it. */
  async sweep(onEnded: (id: string, values: string) => Promise<void>, stopping: AbortSignal): Promise<void> {
    const now = this.#settings.clock();
    const seen = new Set<string>();
    for (;;) {
      const ids = (await this.#store.expired(now)).filter((id) => !seen.has(id));
      if (ids.length === 0) return;
      for (const id of ids) {
        if (stopping.aborted) return;
        seen.add(id);
        const stored = await this.#store.get(id);
        if (stored && stored.expires > now) continue;
        // The swap is made even for an entry that the store has dropped, so that it can forget the id.
        if (!(await this.#store.swap(id, stored?.entry, undefined))) continue;
        const record = stored && readRecord(stored.entry);
        if (record) await onEnded(id, record.values);
      }
    }
  }

  #toStored({ owner, values }: SessionRecord): StoredSession {
    return { entry: writeRecord({ owner, values }), expires: this.#settings.clock() + this.#timing.timeout };
  }

  #swap(id: string, expected: string | undefined, next: StoredSession | undefined): Promise<boolean> {
    return orUnavailable(() => this.#store.swap(id, expected, next));
  }
}

async function orUnavailable<T>(call: () => Awaitable<T>): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    throw new HttpError(503, 'The session store failed.', { cause });
  }
}
