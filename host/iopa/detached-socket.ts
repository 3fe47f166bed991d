import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers';
import { StagehostError } from '../../stages/base/errors.js';
import { linesOf } from '../../stages/context/request/headers.js';
import type { RequestHooks } from '../servers/request-hooks.js';

/** The connection of a context that no client has sent. It keeps a reply of modest size, to be read afterwards. */
export class DetachedSocket extends Duplex {
  readonly remoteAddress = '127.0.0.1';
  readonly localAddress = '127.0.0.1';
  readonly foreign: RequestHooks;
  /** Resolves after RequestCompleted and the clean-ups. */
  readonly finished: Promise<unknown>;
  readonly #limit: number;
  #res!: ServerResponse;
  #chunks: Buffer[] = [];
  #size = 0;

  constructor(scheme: string, limit: number) {
    super();
    this.#limit = limit;
    let onFinished: RequestHooks['onFinished'];
    this.finished = new Promise((resolve) => (onFinished = resolve));
    this.foreign = { scheme, protocol: scheme.startsWith('coap') ? 'COAP/1.0' : undefined, onFinished };
  }

  /** Does for the response what Node's server would. */
  attach(res: ServerResponse): ServerResponse {
    res.useChunkedEncodingByDefault = res.shouldKeepAlive = false;
    res.assignSocket(this as unknown as Socket);
    res.on('finish', () => this.destroy());
    this.on('drain', () => res.emit('drain'));
    this.on('error', () => undefined);
    return (this.#res = res);
  }

  toResponse(): Response {
    const res = this.#res;
    if (this.#size > this.#limit || !res.writableEnded) {
      const message = `The reply was broken off, or is larger than limits.replaySize (${this.#limit} bytes).`;
      throw new StagehostError('SH_BAD_CONTEXT', message);
    }
    const sent = Buffer.concat(this.#chunks);
    const body = sent.subarray(sent.indexOf('\r\n\r\n') + 4);
    const headers = res
      .getHeaderNames()
      .flatMap((name) => linesOf(res.getHeader(name)).map((line) => [name, line]));
    return new Response(body.length > 0 ? body : null, {
      status: res.statusCode,
      statusText: res.statusMessage,
      headers,
    });
  }

  override _read(): void {
    // Nothing arrives: the request's body is pushed straight into `req`.
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.#size += chunk.length;
    if (this.#size > this.#limit) this.#chunks = [];
    else this.#chunks.push(chunk);
    // On a later turn, as on a network, so that an endless reply cannot starve the event loop.
    setImmediate(done);
  }

  setTimeout(): this {
    return this;
  }
}
