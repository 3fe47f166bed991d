import { types } from 'node:util';
import { isThenable } from '../../../stages/base/awaitable.js';

type Report = (reason: unknown) => void;
type Callable = (...args: unknown[]) => unknown;

/**
 * Passport ignores what `authenticate` returns, and most strategies ignore what their verify function returns, so a
 * rejection of either would end the process. Strategies keep that function under names of their own, and so this
 * view of one watches every function that is read from it.
 */
export function reportingRejections<T extends object>(strategy: T, report: Report): T {
  return new Proxy(Object.create(strategy) as T, {
    get(target, name, receiver): unknown {
      const member: unknown = Reflect.get(target, name, receiver);
      if (typeof member !== 'function' || name === 'constructor') return member;
      // A proxy keeps the function's `length`, by which strategies choose its arguments.
      return new Proxy(member as Callable, {
        apply(call, self, args): unknown {
          const result: unknown = Reflect.apply(call, self, args);
          // Calling `then` on a query builder that a verify function happens to return would run the query.
          const mayReject = name === 'authenticate' ? isThenable(result) : types.isPromise(result);
          return mayReject ? ReportingPromise.of(result, report) : result;
        },
      });
    },
  });
}

/** Reports a rejection that reaches the end of its chain. One that the strategy catches is the strategy's own. */
class ReportingPromise extends Promise<unknown> {
  static override readonly [Symbol.species] = Promise;
  #isLast = true;
  #report!: Report;

  static of(source: unknown, report: Report): ReportingPromise {
    const promise = new ReportingPromise((resolve) => resolve(source));
    promise.#report = report;
    void Promise.prototype.then.call(promise, undefined, (reason: unknown) =>
      setImmediate(() => promise.#isLast && report(reason)),
    );
    return promise;
  }

  override then<A = unknown, B = never>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onReason?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.#isLast = false;
    return ReportingPromise.of(super.then(onValue, onReason), this.#report) as Promise<A | B>;
  }
}
