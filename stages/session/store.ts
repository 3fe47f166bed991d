import type { Awaitable } from '../base/awaitable.js';
import type { Clock } from '../base/clock.js';
import type { Logger } from '../base/logger.js';
import { checkAmount, checkOptions } from '../base/options.js';

export interface StoredSession {
  /** Opaque text. */
  readonly entry: string;
  /** Epoch milliseconds. */
  readonly expires: number;
}

/**
 * Keeps sessions under ids of 64 hexadecimal digits. The host builds locks on `swap`, and removes expired
 * sessions itself so that it can fire `Session_End`. A store that cannot answer must throw.
 */
export interface SessionStore {
  start?(setup: { readonly clock: Clock; readonly log: Logger }): Awaitable<void>;
  get(id: string): Awaitable<StoredSession | undefined>;
  /**
   * Replaces a session only if its entry is still `expected`, in one atomic step, and says whether it did.
   * On either side, `undefined` stands for no session.
   */
  swap(id: string, expected: string | undefined, next: StoredSession | undefined): Awaitable<boolean>;
  /** The ids of sessions that expire at or before `now`. It may give a batch, and is then asked again. */
  expired(now: number): Awaitable<string[]>;
}

const OVERHEAD = 200;

/** Sessions that last as long as the process. None is evicted: past `maxSize` (default 256 MiB), new ones are refused. */
export function memorySessionStore(options: { maxSize?: number } = {}): SessionStore {
  checkOptions('memorySessionStore', options, ['maxSize']);
  const { maxSize = 256 * 1024 * 1024 } = options;
  checkAmount("memorySessionStore's maxSize", maxSize, 'bytes');
  const sessions = new Map<string, StoredSession>();
  const sizeOf = (session?: StoredSession): number =>
    session ? Buffer.byteLength(session.entry) + OVERHEAD : 0;
  let size = 0;

  return {
    get: (id) => sessions.get(id),
    swap(id, expected, next) {
      const current = sessions.get(id);
      if (current?.entry !== expected) return false;
      if (!current && size + sizeOf(next) > maxSize)
        throw new Error(
          `The sessions in memory have reached memorySessionStore's maxSize, ${maxSize} bytes.`,
        );
      size += sizeOf(next) - sizeOf(current);
      if (next) sessions.set(id, next);
      else sessions.delete(id);
      return true;
    },
    expired: (now) => [...sessions].flatMap(([id, { expires }]) => (expires <= now ? id : [])),
  };
}
