export type Awaitable<T> = T | PromiseLike<T>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** `await` for the request path: when `value` is already there, `next` runs now and no promise is made. */
export function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isThenable(value) ? value.then(next) : next(value);
}

/** `try` and `catch` in the same manner: `onError` gets what `call` throws or rejects with. */
export function catching<T, U>(call: () => Awaitable<T>, onError: (error: unknown) => U): Awaitable<T | U> {
  try {
    const result = call();
    return isThenable(result) ? result.then(undefined, onError) : result;
  } catch (error) {
    return onError(error);
  }
}

/** What `next()` returns when the rest of the request has already run. */
export const DONE = Promise.resolve();

const ignore = (): void => undefined;

/** Middleware may never look at what `next()` returned, and that must not end the process. */
export function quietly(promise: Promise<void>): Promise<void> {
  promise.catch(ignore);
  return promise;
}
