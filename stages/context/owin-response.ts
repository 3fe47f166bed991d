import type { Writable } from 'node:stream';
import { quietly } from '../base/awaitable.js';
import type { OwinDictionary, SendFile } from './owin-keys.js';
import { aliasKeys } from './owin-request.js';
import { HeaderView, dictionaryStore } from './request/headers.js';
import { encodeUrl } from './request/path.js';
import { formatCookie, type CookieOptions } from './response/cookies.js';
import { sendFile } from './response/send-file.js';
import { writeTo } from './response/stream-writes.js';

export interface ResponseCookies {
  append(name: string, value: string, options?: CookieOptions): void;
  delete(name: string, options?: CookieOptions): void;
}

/** Katana's `IOwinResponse`. */
export class OwinResponse {
  declare reasonPhrase: string | undefined;
  declare body: Writable;

  /** @internal */
  constructor(readonly environment: OwinDictionary) {}

  get statusCode(): number {
    return this.environment['owin.ResponseStatusCode'] ?? 200;
  }

  set statusCode(status: number) {
    this.environment['owin.ResponseStatusCode'] = status;
  }

  get headers(): HeaderView {
    return new HeaderView(dictionaryStore((this.environment['owin.ResponseHeaders'] ??= {})));
  }

  get contentType(): string | undefined {
    return this.headers.get('content-type') ?? undefined;
  }

  set contentType(type: string | undefined) {
    this.#setHeader('Content-Type', type);
  }

  get contentLength(): number | undefined {
    const length = this.headers.get('content-length');
    return length === null ? undefined : Number(length);
  }

  set contentLength(length: number | undefined) {
    this.#setHeader('Content-Length', length?.toString());
  }

  get cookies(): ResponseCookies {
    const append: ResponseCookies['append'] = (name, value, options) =>
      this.headers.append('Set-Cookie', formatCookie(name, value, options));
    return {
      append,
      delete: (name, options) => append(name, '', { ...options, maxAge: undefined, expires: new Date(0) }),
    };
  }

  /** Resolves when there is room for more. It rejects with an `AbortError` once the client has left. */
  write(data: string | Uint8Array, cancel?: AbortSignal): Promise<void> {
    return quietly(writeTo(this.body, data, cancel));
  }

  /** Uses the server's `sendfile.SendAsync`, or copies the file to the body where there is none. */
  sendFile(...range: Parameters<SendFile>): Promise<void> {
    return this.environment['sendfile.SendAsync']?.(...range) ?? sendFile(this.body, ...range);
  }

  redirect(location: string): void {
    this.statusCode = 302;
    this.headers.set('Location', encodeUrl(location));
  }

  onSendingHeaders<State = undefined>(callback: (state: State) => void, state?: State): void {
    const register = this.environment['server.OnSendingHeaders'];
    if (!register) throw new TypeError('This environment has no server.OnSendingHeaders.');
    register(callback, state);
  }

  #setHeader(name: string, value: string | undefined): void {
    if (value === undefined) this.headers.delete(name);
    else this.headers.set(name, value);
  }
}

aliasKeys(OwinResponse.prototype, { reasonPhrase: 'owin.ResponseReasonPhrase', body: 'owin.ResponseBody' });
