import { DONE, quietly } from '../base/awaitable.js';
import { StagehostError } from '../base/errors.js';
import type { Logger } from '../base/logger.js';
import type { Prefix } from '../context/request/path.js';
import type { MiddlewareStep } from './steps.js';

/** The result of a second `next()`. */
export function nextTwice(name: string): Promise<void> {
  return quietly(
    Promise.reject(new StagehostError('SH_NEXT_TWICE', `${name} called next() more than once.`)),
  );
}

/** The result of a `next()` that comes after its middleware has returned. */
export function nextTooLate(name: string, log: Logger): Promise<void> {
  log.warn(`${name} called next() after it had returned. Return a promise that covers the wait.`);
  return DONE;
}

/** One call of one middleware, from its start until both it and everything after it have finished. */
export class Frame {
  hasCalledNext = false;
  /** The middleware has returned or thrown, or its promise has settled. */
  hasSettled = false;
  /** Everything after it has finished, and its `next()` has been answered. */
  isResumed = false;
  failure: { thrown: unknown } | undefined;
  /** The response's revision when `next()` was rejected: a later one means that the middleware answered. */
  rejectedAt: number | undefined;
  #error: Error | undefined;
  #promise: Promise<void> | undefined;
  #resolve: (() => void) | undefined;
  #reject: ((error: Error) => void) | undefined;

  constructor(
    readonly step: MiddlewareStep,
    readonly mount: Prefix,
  ) {}

  /** The result of `next()`. A promise is made only if there is something to wait for. */
  downstream(): Promise<void> {
    if (this.isResumed) return this.#error ? quietly(Promise.reject(this.#error)) : DONE;
    return (this.#promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    }));
  }

  resume(error: Error | undefined): void {
    this.isResumed = true;
    this.#error = error;
    if (!this.#promise) return;
    if (error) {
      void quietly(this.#promise);
      this.#reject?.(error);
    } else {
      this.#resolve?.();
    }
  }
}
