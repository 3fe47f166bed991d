import { setTimeout as sleep } from 'node:timers/promises';

export const BUSY = Symbol('busy');

interface Waiter {
  /** Tries for the lock, and says whether the waiter has been served. */
  attempt(): Promise<boolean>;
  fail(error: unknown): void;
}

const LONGEST_POLL = 20;
// After a streak this long the queue stands back for more than one poll, so that other instances get their turn.
const LONGEST_STREAK = 250;

/** This process's requests for one session's lock, first come first served. Only the first asks the store. */
export class LockQueue {
  readonly #waiters = new Set<Waiter>();
  readonly #onEmpty: () => void;
  #isServing = false;
  #isNotified = false;
  #wake: (() => void) | undefined;

  constructor(onEmpty: () => void) {
    this.#onEmpty = onEmpty;
  }

  /** An attempt that is under way when `signal` aborts is seen through, so that no lock is left without a holder. */
  join<T>(attempt: () => Promise<T | typeof BUSY>, signal: AbortSignal): Promise<T> {
    return new Promise<T>((resolve, fail) => {
      this.#waiters.add({
        fail,
        async attempt() {
          if (signal.aborted) {
            fail(signal.reason as Error);
            return true;
          }
          const result = await attempt();
          if (result !== BUSY) resolve(result);
          return result !== BUSY;
        },
      });
      if (!this.#isServing) void this.#serve();
    });
  }

  /** This process has just released the lock. */
  notify(): void {
    this.#isNotified = true;
    this.#wake?.();
  }

  async #serve(): Promise<void> {
    this.#isServing = true;
    let streakStart = performance.now();
    try {
      for (const waiter of this.#waiters) {
        for (let polls = 0; !(await waiter.attempt()); polls++) {
          const isOurs = await this.#pause(Math.min(2 ** polls, LONGEST_POLL));
          if (!isOurs || performance.now() - streakStart < LONGEST_STREAK) continue;
          await sleep(1.5 * LONGEST_POLL);
          streakStart = performance.now();
        }
        this.#waiters.delete(waiter);
      }
    } catch (error) {
      // The store is down, and each in turn finding that out would keep the last one waiting.
      for (const waiter of this.#waiters) waiter.fail(error);
    }
    this.#onEmpty();
  }

  /** Says whether `notify` ended the pause. */
  async #pause(time: number): Promise<boolean> {
    if (!this.#isNotified) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((wake) => (timer = setTimeout((this.#wake = wake), time)));
      clearTimeout(timer);
    }
    const isNotified = this.#isNotified;
    this.#isNotified = false;
    return isNotified;
  }
}
