import type { Context } from '../../stages/context/context.js';

/** Knows whether anybody has waited for it. `await` calls `then` on a subclass, though not on a plain promise. */
class WatchedPromise extends Promise<void> {
  static override readonly [Symbol.species] = Promise;
  isWatched = false;

  override then<A = void, B = never>(
    onFulfilled?: ((value: undefined) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isWatched = true;
    return super.then(onFulfilled as () => A, onRejected);
  }
}

/** Holds the reply until `work` is done. If it fails and the caller never looked, the request fails. */
export function holdReply(context: Context, work: Promise<void>): Promise<void> {
  const watched = new WatchedPromise((resolve) => resolve(work));
  const failure = watched.then(
    () => undefined,
    (error: unknown) => ({ error }),
  );
  watched.isWatched = false;
  context.response.writer.beforeReply(async () => {
    const outcome = await failure;
    if (outcome && !watched.isWatched) throw outcome.error;
  });
  return watched;
}
