import { Stream, Writable, finished, type Readable } from 'node:stream';
import { after, isThenable, quietly, type Awaitable } from '../../base/awaitable.js';
import { abortError, toError } from '../../base/errors.js';
import type { Context } from '../../context/context.js';

type Done = (error?: Error | null) => void;

const ignore = (): void => undefined;

/** The host's own `owin.ResponseBody`: a stream onto `res`. */
export class ResponseBody extends Writable {
  /** The streams that are being piped into this one. */
  readonly sources = new Set<Readable>();
  readonly #context: Context;
  #held: Promise<void> | undefined;
  #hasStarted = false;
  #isBusy = false;
  #awaitsSources = false;
  /** A failure that the writer may not have seen, and that must not pass for a complete reply. */
  #failure: Error | undefined;
  #onRoom: (() => void) | undefined;
  #onProgress: (() => void) | undefined;

  constructor(context: Context) {
    super();
    this.#context = context;
    const { writer } = context.response;
    this.on('error', ignore).on('pipe', (source: Readable) => this.#watch(source));
    // One listener serves every wait, because `compression` redirects 'drain' listeners and cannot remove them.
    context.res.on('drain', () => this.#onRoom?.());
    writer.onClosed(() => {
      if (writer.isAborted) this.destroy(abortError('The client has left.'));
      this.#onRoom?.();
    });
  }

  /** Keeps the reply open until the writes and the pipes that nobody waited for have finished. */
  holdReply(): void {
    this.#awaitsSources = true;
    this.#hold();
  }

  /** A held reply counts as answered, so this lets go before `next`. It settles once earlier writes are out. */
  releaseReply(): Promise<void> | undefined {
    this.#awaitsSources = false;
    this.#onProgress?.();
    return this.#held;
  }

  /** Stops a pipe whose reply is no longer wanted. */
  drop(source: Readable, reason?: Error): void {
    source.unpipe(this).on('error', ignore).destroy(reason);
  }

  // Node would destroy the stream for a late write, and leave a writer that waits for 'drain' waiting.
  override write(chunk: unknown, ...rest: unknown[]): boolean {
    if (this.writable && !this.#context.response.writer.isEnded) return super.write(chunk, ...(rest as []));
    this.#refuse(chunk, rest.at(-1));
    return false;
  }

  override end(...args: unknown[]): this {
    if (this.writable) super.end(...(args as []));
    else this.#refuse(args[0], args.at(-1));
    this.#hold();
    return this;
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    // A writer may fill its buffer again once it is called back, which is before the socket has sent it.
    const copy = Buffer.from(chunk);
    this.#perform(() => after(this.#catchUp(), () => this.#send(copy)), done);
  }

  override _final(done: Done): void {
    const { response, res } = this.#context;
    const end = (): void => {
      if (!response.writer.isEnded) res.end();
    };
    // With nothing written, the reply is the host's to send: what it has buffered, or an empty one.
    const answer = (): void => {
      if (!response.isAnswered) response.send();
    };
    this.#perform(this.#hasStarted ? (): Awaitable<void> => after(this.#catchUp(), end) : answer, done);
  }

  override _destroy(error: Error | null, done: Done): void {
    const { writer, headersSent } = this.#context.response;
    if (error && headersSent && !writer.isEnded && !this.#failure) writer.abort();
    for (const source of this.sources) this.drop(source, error ?? undefined);
    this.#onProgress?.();
    done(error);
  }

  /** What must come before a write: the work that the reply depends on, and a body that native code buffered. */
  #catchUp(): Awaitable<void> {
    const earlier = takeBufferedBody(this.#context);
    const settling = this.#hasStarted ? undefined : this.#context.response.writer.settle();
    this.#hasStarted = true;
    return after(settling, () =>
      earlier instanceof Stream ? this.#sendAll(earlier) : earlier && this.#send(earlier),
    ) as Awaitable<void>;
  }

  async #sendAll(source: Readable): Promise<void> {
    for await (const chunk of source) await this.#send(chunk as Uint8Array);
  }

  #send(chunk: string | Uint8Array): Awaitable<void> {
    const { res, response } = this.#context;
    if (response.writer.isEnded || response.writer.isClosed) return;
    response.writer.writeHead();
    if (chunk.length === 0) res.flushHeaders();
    else if (!res.write(chunk)) return new Promise((resolve) => (this.#onRoom = resolve));
  }

  #perform(action: () => Awaitable<void>, done: Done): void {
    const finish = (error?: Error): void => {
      this.#isBusy = false;
      if (error && !this.#context.response.writer.isAborted) this.#failure = error;
      done(error ?? this.errored);
      this.#onProgress?.();
    };
    let result: Awaitable<void>;
    try {
      result = action();
    } catch (thrown) {
      finish(toError(thrown));
      this.#hold();
      return;
    }
    if (!isThenable(result)) {
      finish();
      return;
    }
    this.#isBusy = true;
    this.#hold();
    result.then(
      () => finish(),
      (thrown: unknown) => finish(toError(thrown)),
    );
  }

  #refuse(chunk: unknown, callback: unknown): void {
    if (!this.errored && chunk && typeof chunk !== 'function') {
      this.#context.log.warn(
        'A write to owin.ResponseBody came after the end of the response, and was dropped.',
      );
    }
    setImmediate(() => {
      if (typeof callback === 'function') (callback as Done)(this.errored);
      this.emit('drain');
    });
  }

  #watch(source: Readable): void {
    const forget = (): void => {
      this.sources.delete(source);
      this.#onProgress?.();
    };
    const isUnwatched = source.listenerCount('error') === 0;
    this.sources.add(source);
    this.on('unpipe', (unpiped) => unpiped === source && forget());
    finished(source, { writable: false }, (error) => {
      // `pipeline` reports to its caller, but a bare `pipe` tells nobody.
      if (error && isUnwatched && this.sources.has(source) && !this.destroyed) this.#failure = error;
      forget();
    });
    this.holdReply();
  }

  get #isIdle(): boolean {
    if (this.destroyed) return true;
    const isEnding = this.writableEnded && !this.writableFinished;
    return !this.#isBusy && !isEnding && !(this.#awaitsSources && this.sources.size > 0);
  }

  #hold(): void {
    if (this.#held || (this.#isIdle && !this.#failure)) return;
    const { writer } = this.#context.response;
    const earlier = writer.piping;
    const wait = async (): Promise<void> => {
      await earlier;
      while (!this.#isIdle) await new Promise<void>((resolve) => (this.#onProgress = resolve));
      if (this.#failure) throw this.#failure;
      if (writer.piping === this.#held) writer.piping = undefined;
      this.#held = undefined;
    };
    writer.piping = this.#held = quietly(wait());
  }
}

/** Removes the body that native code has buffered, so that it can go ahead of what OWIN middleware writes. */
export function takeBufferedBody({ response, error }: Context): string | Uint8Array | Readable | undefined {
  // Writing while an error is pending answers for that error, in place of the reply that failed.
  const body = error ? undefined : response.serialize();
  if (body === undefined && (!error || response.headersSent)) return undefined;
  const type = response.getHeader('content-type');
  response.send();
  if (type !== undefined && !response.headersSent) response.setHeader('content-type', type);
  return body;
}
