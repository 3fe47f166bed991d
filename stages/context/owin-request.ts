import type { Readable } from 'node:stream';
import { parseCookie } from 'cookie';
import type { OwinDictionary, OwinKeys } from './owin-keys.js';
import { HeaderView, dictionaryStore } from './request/headers.js';
import { encodePath } from './request/path.js';
import type { Principal } from './request/principal.js';

/** Katana's `IOwinRequest`. */
export class OwinRequest {
  declare method: string;
  declare scheme: string;
  declare protocol: string;
  declare pathBase: string;
  declare path: string;
  /** Still encoded, and without the `?`. */
  declare queryString: string;
  declare body: Readable;
  declare callCancelled: AbortSignal;
  declare user: Principal | undefined;
  declare remoteIpAddress: string | undefined;
  declare localIpAddress: string | undefined;

  /** @internal */
  constructor(readonly environment: OwinDictionary) {}

  get headers(): HeaderView {
    return new HeaderView(dictionaryStore((this.environment['owin.RequestHeaders'] ??= {})));
  }

  get host(): string {
    return this.headers.get('host') ?? 'localhost';
  }

  set host(host: string) {
    this.headers.set('Host', host);
  }

  get isSecure(): boolean {
    return this.scheme.toLowerCase() === 'https';
  }

  get uri(): URL {
    const { 'owin.RequestPathBase': base = '', 'owin.RequestQueryString': query } = this.environment;
    return new URL(`${this.scheme}://${this.host}${encodePath(base + this.path)}${query ? `?${query}` : ''}`);
  }

  /** A copy. Set `queryString` to change the request. */
  get query(): URLSearchParams {
    return new URLSearchParams(`&${this.environment['owin.RequestQueryString'] ?? ''}`);
  }

  get cookies(): Record<string, string | undefined> {
    return parseCookie(this.headers.getAll('cookie').join('; '));
  }

  get contentType(): string | undefined {
    return this.headers.get('content-type') ?? undefined;
  }

  get remotePort(): number | undefined {
    return Number(this.environment['server.RemotePort']) || undefined;
  }

  get localPort(): number | undefined {
    return Number(this.environment['server.LocalPort']) || undefined;
  }
}

aliasKeys(OwinRequest.prototype, {
  method: 'owin.RequestMethod',
  scheme: 'owin.RequestScheme',
  protocol: 'owin.RequestProtocol',
  pathBase: 'owin.RequestPathBase',
  path: 'owin.RequestPath',
  queryString: 'owin.RequestQueryString',
  body: 'owin.RequestBody',
  callCancelled: 'owin.CallCancelled',
  user: 'server.User',
  remoteIpAddress: 'server.RemoteIpAddress',
  localIpAddress: 'server.LocalIpAddress',
});

/** Defines the members that are simply another name for a key. */
export function aliasKeys<Wrapper extends { environment: OwinDictionary }>(
  prototype: Wrapper,
  aliases: { [Member in keyof Wrapper]?: keyof OwinKeys },
): void {
  for (const [member, key] of Object.entries(aliases) as [string, string][]) {
    Object.defineProperty(prototype, member, {
      get(this: Wrapper) {
        return this.environment[key];
      },
      set(this: Wrapper, value: unknown) {
        this.environment[key] = value;
      },
    });
  }
}
