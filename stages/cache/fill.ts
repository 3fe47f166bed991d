import { Readable } from 'node:stream';
import { after, type Awaitable } from '../base/awaitable.js';
import type { Context } from '../context/context.js';
import type { Endpoint } from '../context/endpoint.js';
import type { CachedReply, HeaderChange } from './entry.js';
import { answerIfUnchanged, changesSince, copyHeaders, entityTagOf, mayBeKept, varyOf } from './reply.js';
import { teeBody } from './tee.js';

export interface FillPlan {
  readonly maxSize: number;
  /** Whether the request is still the one that was looked up. */
  isCurrent(): boolean;
  /** Says whether the reply was stored. It never rejects. */
  keep(reply: CachedReply, vary: readonly string[]): Promise<boolean>;
  /** Lets the waiting requests go: to look again, or each to its own handler. Only the first call counts. */
  release(shouldLookAgain: boolean): void;
}

// A stream may never end, so the others wait only this long for the rest of one.
const STREAM_PATIENCE = 1000;

/**
 * Follows the request that makes an entry. The reply is copied as the handler leaves it, and is stored once
 * three things have come, in any order: UpdateRequestCache, final headers that allow it, and the last byte.
 */
export class Fill {
  readonly #context: Context;
  readonly #plan: FillPlan;
  #vary: readonly string[] = [];
  #headers: HeaderChange[] | undefined;
  #body: Buffer | undefined;
  #isText = false;
  /** 200, or the cache's own 304. */
  #status = 200;
  #isApproved = false;
  #isOver = false;
  #patience: NodeJS.Timeout | undefined;
  #storing: Promise<void> | undefined;

  constructor(context: Context, plan: FillPlan) {
    this.#context = context;
    this.#plan = plan;
    const { writer } = context.response;
    // Later callbacks can still add a cookie, but all of them run before the microtask.
    writer.onSendingHeaders(() => queueMicrotask(() => this.#decide()));
    writer.onClosed(() => {
      this.#decide();
      this.abandon(writer.isAborted);
    });
    context.onCompleted(() => this.#storing);
  }

  /** Runs the endpoint, and copies what it did. */
  record(endpoint: Endpoint): Awaitable<void> {
    const { response } = this.#context;
    const before = copyHeaders(response);
    return after(endpoint.execute(this.#context), () => {
      if (this.#isOver) return;
      const isBuffered = !response.headersSent && !response.writer.isEnded && !response.writer.piping;
      if (!isBuffered || response.statusCode !== 200 || !mayBeKept(response)) return this.abandon();
      this.#headers = changesSince(before, response);
      this.#vary = varyOf(response);
      this.#copyBody(this.#headers);
    });
  }

  /** UpdateRequestCache: the request has come this far without being cut short. */
  approve(): void {
    if (this.#headers && this.#plan.isCurrent()) this.#isApproved = true;
    else this.abandon();
  }

  abandon(shouldLookAgain = false): void {
    if (this.#isOver) return;
    this.#isOver = true;
    clearTimeout(this.#patience);
    this.#plan.release(shouldLookAgain);
  }

  #copyBody(headers: HeaderChange[]): void {
    const { response } = this.#context;
    const { maxSize } = this.#plan;
    const body = response.serialize() ?? '';
    const take = (bytes: Buffer): string | undefined => {
      this.#body = bytes;
      if (headers.some(([name]) => name === 'etag')) return undefined;
      const tag = entityTagOf(bytes);
      headers.push(['etag', [tag]]);
      return tag;
    };

    if (typeof body === 'string' || ArrayBuffer.isView(body)) {
      if (Buffer.byteLength(body) > maxSize) return this.abandon();
      this.#isText = typeof body === 'string';
      const tag = take(Buffer.from(body));
      if (tag) response.setHeader('etag', tag);
      answerIfUnchanged(this.#context);
      this.#status = response.statusCode;
      return;
    }
    if (!(body instanceof Readable) || Number(response.getHeader('content-length')) > maxSize)
      return this.abandon();
    this.#patience = setTimeout(() => this.#plan.release(false), STREAM_PATIENCE).unref();
    teeBody(response, maxSize, (bytes) => {
      if (!bytes) return this.abandon(response.writer.isAborted);
      take(bytes);
      this.#decide();
    });
  }

  #decide(): void {
    const { response, error } = this.#context;
    if (this.#isOver || !response.headersSent) return;
    const isSound = this.#isApproved && !error && response.statusCode === this.#status;
    if (!isSound || !mayBeKept(response)) return this.abandon();
    if (!this.#headers || !this.#body) return;

    this.#isOver = true;
    clearTimeout(this.#patience);
    // Middleware's `Vary` counts too: it may have chosen, say, the language in which the handler wrote.
    const vary = [...new Set([...this.#vary, ...varyOf(response)])].sort();
    this.#storing = this.#plan
      .keep({ headers: this.#headers, body: this.#body, isText: this.#isText }, vary)
      .then((isStored) => this.#plan.release(isStored));
  }
}
