/** IOPA 1's cancellation token, as a view of an `AbortSignal`. */
export class CancellationToken {
  readonly #signal: AbortSignal;

  /** @internal */
  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  get isCancelled(): boolean {
    return this.#signal.aborted;
  }

  /** Calls back at once if the token is already cancelled. */
  onCancelled(callback: (reason: unknown) => void): void {
    const signal = this.#signal;
    if (signal.aborted) callback(signal.reason);
    else signal.addEventListener('abort', () => callback(signal.reason), { once: true });
  }

  throwIfCancelled(): void {
    this.#signal.throwIfAborted();
  }
}
