import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { Readable, Stream } from 'node:stream';
import { types } from 'node:util';
import { HeaderView, linesOf } from '../request/headers.js';
import { encodeUrl } from '../request/path.js';
import { formatCookie, mergeSetCookies, type CookieOptions } from './cookies.js';
import { IopaReply } from './iopa-reply.js';
import { ResponseWriter, isSetCookie } from './writer.js';

const TEXT = 'text/plain; charset=utf-8';
const HTML = 'text/html; charset=utf-8';
const JSON_TYPE = 'application/json; charset=utf-8';
const BYTES = 'application/octet-stream';

/** Turns a value into JSON. A route with a response schema supplies its own. */
export type Stringify = (value: unknown, status: number) => string;

export const plainJson: Stringify = (value) => JSON.stringify(value) || 'null';

/**
 * `context.response`. A body given to `send`, `text`, `html` or `json` is buffered until after EndRequest, so
 * later code can still change the reply. `write`, `end` and `writeHead` send at once.
 */
export class Reply extends IopaReply {
  /** @internal */
  readonly writer: ResponseWriter;
  readonly #res: ServerResponse;
  #body: unknown;
  #isJson = false;
  #hasBody = false;
  #impliedType: string | undefined;
  #revision = 0;
  #headers: HeaderView | undefined;

  /** @internal */
  constructor(res: ServerResponse) {
    super();
    this.#res = res;
    this.writer = new ResponseWriter(res);
  }

  get statusCode(): number {
    return this.#res.statusCode;
  }

  set statusCode(code: number) {
    if (!Number.isInteger(code) || code < 101 || code > 999)
      throw new RangeError(`${code} is not a status code.`);
    if (this.headersSent) return;
    this.#res.statusCode = code;
    this.#revision++;
  }

  /** The reason phrase; empty for the standard one. */
  get statusText(): string {
    return this.#res.req.httpVersionMajor === 1 ? this.#res.statusMessage || '' : '';
  }

  set statusText(text: string) {
    if (this.#res.req.httpVersionMajor === 1) this.#res.statusMessage = text;
  }

  get headers(): HeaderView {
    return (this.#headers ??= new HeaderView(this));
  }

  get headersSent(): boolean {
    return this.#res.headersSent;
  }

  /** The buffered body. After a route's handler, JSON is already text. Setting it is `send`. */
  get body(): unknown {
    return this.#body;
  }

  set body(value: unknown) {
    this.send(value);
  }

  /** Whether something has given a body, redirected or ended the response. */
  get isAnswered(): boolean {
    return this.#hasBody || this.writer.isEnded || this.writer.piping !== undefined;
  }

  /** @internal Changes whenever code sets the status or the body. */
  get revision(): number {
    return this.#revision + (this.writer.isEnded ? 1 : 0);
  }

  status(code: number): this {
    this.statusCode = code;
    return this;
  }

  header(name: string, value: OutgoingHttpHeader): this {
    return this.setHeader(name, value);
  }

  text(body: string): this {
    return this.#setBody(body, TEXT);
  }

  html(body: string): this {
    return this.#setBody(body, HTML);
  }

  json(value: unknown): this {
    this.#setBody(value, JSON_TYPE);
    this.#isJson = true;
    return this;
  }

  /** Answers as a handler's result does. With nothing, the reply is empty. */
  send(value?: unknown): this {
    if (typeof value === 'string') return this.text(value);
    if (value === undefined) return this.#setBody(undefined, undefined);
    if (typeof value !== 'object' || value === null) return this.json(value);
    // Plain data is the usual result, and testing for `Response` would load Node's whole fetch library.
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype === Object.prototype || prototype === Array.prototype) return this.json(value);
    return this.#sendObject(value);
  }

  redirect(location: string | URL, status = 302): this {
    const encoded = encodeUrl(String(location));
    return this.status(status).setHeader('location', encoded).send();
  }

  cookie(name: string, value: string, options?: CookieOptions): this {
    return this.setHeader('set-cookie', formatCookie(name, value, options));
  }

  clearCookie(name: string, options?: CookieOptions): this {
    return this.cookie(name, '', { ...options, maxAge: undefined, expires: new Date(0) });
  }

  /** Registers the last chance to change the status and headers. The callback must be synchronous. */
  onSendingHeaders(callback: () => void): this {
    this.writer.onSendingHeaders(callback);
    return this;
  }

  getHeader(name: string): OutgoingHttpHeader | undefined {
    return this.#res.getHeader(name);
  }

  getHeaderNames(): string[] {
    return this.#res.getHeaderNames();
  }

  /** Replaces a header, except that `Set-Cookie` lines add up. */
  setHeader(name: string, value: OutgoingHttpHeader): this {
    const merged = isSetCookie(name) ? mergeSetCookies(linesOf(this.getHeader(name)), linesOf(value)) : value;
    this.writer.headerStore.setHeader(name, merged);
    if (this.#impliedType && name.toLowerCase() === 'content-type') this.#impliedType = undefined;
    return this;
  }

  /** Removes any header but `Set-Cookie`. */
  removeHeader(name: string): void {
    if (!isSetCookie(name)) this.writer.headerStore.removeHeader(name);
  }

  writeHead(status: number, headers?: OutgoingHttpHeaders): this;
  writeHead(status: number, reason: string, headers?: OutgoingHttpHeaders): this;
  writeHead(status: number, reason?: string | OutgoingHttpHeaders, headers?: OutgoingHttpHeaders): this {
    this.status(status)
      .writer.guarded()
      .writeHead(status, reason as string, headers);
    return this;
  }

  /** Sends the headers and a chunk now. Returns `false` when the client is not keeping up. */
  write(chunk: string | Uint8Array): boolean {
    return this.writer.guarded().write(chunk);
  }

  end(chunk?: string | Uint8Array): this {
    this.#revision++;
    this.writer.guarded().end(chunk);
    return this;
  }

  /** @internal Turns a JSON value into text, and returns the body as it will be sent. */
  serialize(stringify = plainJson): string | Uint8Array | Readable | undefined {
    if (this.#isJson) {
      this.#body = stringify(this.#body, this.statusCode);
      this.#isJson = false;
    }
    return this.#body as string | Uint8Array | Readable | undefined;
  }

  /** @internal A body that implies no content type, because its sender gave none or has set its own. */
  sendAsIs(body: Uint8Array | Readable | undefined): this {
    return body instanceof Stream ? this.#sendStream(body, undefined) : this.#setBody(body, undefined);
  }

  /** @internal Forgets a JSON value that has not been through its route's schema. */
  dropUnserialized(): void {
    if (this.#isJson) this.send();
  }

  #sendObject(value: object): this {
    if (types.isAnyArrayBuffer(value)) return this.#setBody(new Uint8Array(value), BYTES);
    if (ArrayBuffer.isView(value)) {
      return this.#setBody(Buffer.from(value.buffer, value.byteOffset, value.byteLength), BYTES);
    }
    if (value instanceof Stream) {
      // One from before Node 0.10's streams can be neither iterated nor destroyed.
      const stream = Symbol.asyncIterator in value ? value : new Readable().wrap(value as Readable);
      return this.#sendStream(stream as Readable, BYTES);
    }
    if (Symbol.asyncIterator in value) {
      return this.#sendStream(Readable.from(value as AsyncIterable<unknown>, { objectMode: false }), BYTES);
    }
    const tag = (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
    if (tag === 'Response') return this.#sendResponse(value as Response);
    if (tag === 'Blob' || tag === 'File') {
      return this.#sendStream(Readable.fromWeb((value as Blob).stream()), (value as Blob).type || BYTES);
    }
    return this.json(value);
  }

  #sendResponse({ status, statusText, headers, body, type }: Response): this {
    this.status(status).statusText = statusText;
    // `fetch` has already decoded the body of a response that it received, and its framing is not ours.
    const stale =
      type === 'default' ? /^$/ : /^(?:content-(?:encoding|length)|transfer-encoding|connection|keep-alive)$/;
    for (const [name, value] of headers) if (!stale.test(name)) this.setHeader(name, value);
    return body ? this.#sendStream(Readable.fromWeb(body), BYTES) : this.send();
  }

  #sendStream(stream: Readable, type: string | undefined): this {
    // An early failure is kept in `stream.errored`, and surfaces when the stream is read.
    stream.on('error', () => undefined);
    this.writer.onClosed(() => stream.destroy());
    return this.#setBody(stream, type);
  }

  #setBody(body: unknown, type: string | undefined): this {
    // A length that was stated for an earlier body says nothing about this one.
    if (this.#hasBody && !this.headersSent) this.#res.removeHeader('content-length');
    this.#body = body;
    this.#isJson = false;
    this.#hasBody = true;
    this.#revision++;
    return this.#imply(type);
  }

  // A body implies a content type. It gives way to the next body's, but one that code has set never does.
  #imply(type: string | undefined): this {
    if (this.headersSent) return this;
    const current = this.#res.getHeader('content-type');
    if (current !== undefined && current !== this.#impliedType) return this;
    this.#impliedType = type;
    if (type) this.#res.setHeader('content-type', type);
    else if (current) this.#res.removeHeader('content-type');
    return this;
  }
}
