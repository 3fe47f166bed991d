import { setTimeout as sleep } from 'node:timers/promises';

export const BUSY = Symbol('busy');

interface Contender {
  /** Tries for the lock, and says whether the contender has been served. */
  attempt(): Promise<boolean>;
  fail(error: unknown): void;
}

const LONGEST_POLL = 20;
// After a streak this long the line stands back for more than one poll, so that other instances get their turn.
const LONGEST_STREAK = 250;

/** This process's requests for one session's lock, first come first served. Only the first asks the store. */
export class Line {
  readonly #contenders = new Set<Contender>();
  readonly #onEmpty: () => void;
  #isServing = false;
  #isNudged = false;
  #wake: (() => void) | undefined;

  constructor(onEmpty: () => void) {
    this.#onEmpty = onEmpty;
  }

  /** An attempt that is under way when `signal` aborts is seen through, so that no lock is left without a holder. */
  join<T>(attempt: () => Promise<T | typeof BUSY>, signal: AbortSignal): Promise<T> {
    return new Promise<T>((resolve, fail) => {
      this.#contenders.add({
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
  nudge(): void {
    this.#isNudged = true;
    this.#wake?.();
  }

  async #serve(): Promise<void> {
    this.#isServing = true;
    let streakStart = performance.now();
    try {
      for (const contender of this.#contenders) {
        for (let polls = 0; !(await contender.attempt()); polls++) {
          const isOurs = await this.#pause(Math.min(2 ** polls, LONGEST_POLL));
          if (!isOurs || performance.now() - streakStart < LONGEST_STREAK) continue;
          await sleep(1.5 * LONGEST_POLL);
          streakStart = performance.now();
        }
        this.#contenders.delete(contender);
      }
    } catch (error) {
      // The store is down, and each in turn finding that out would keep the last one waiting.
      for (const contender of this.#contenders) contender.fail(error);
    }
    this.#onEmpty();
  }

  /** Says whether a nudge ended the pause. */
  async #pause(time: number): Promise<boolean> {
    if (!this.#isNudged) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((wake) => (timer = setTimeout((this.#wake = wake), time)));
      clearTimeout(timer);
    }
    const isNudged = this.#isNudged;
    this.#isNudged = false;
    return isNudged;
  }
}
