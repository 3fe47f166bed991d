import type { EventEmitter } from 'node:events';
import type { Client, Dispatcher } from 'undici';
import { HttpError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import { pathVariants } from '../context/request/path-variants.js';
import { ROOT, below, canonicalize, isUnder, parsePrefix, type Prefix } from '../context/request/path.js';
import { checkFallback, type FallbackOptions } from './options.js';

/** With the proxy on the same machine, ASP.NET takes every visitor for local and shows them these. */
const BLOCKED = ['trace.axd', 'elmah.axd'];
/** These authenticate the connection, not the request. */
const CONNECTION_BOUND = /^\s*(?:ntlm|negotiate|kerberos)\b/i;
/** Two dots that some server may take for a step up, however they are spelt. */
const DOT_DOT = /(?:\.|%2e|%252e){2}/i;
const POOL_IDLE = 4000;
/** Longer, because losing a pinned connection costs the user another handshake. */
const PINNED_IDLE = 60_000;

/** One old app: which requests it may have, under what path, and over which connection. */
export class Upstream {
  readonly url: URL;
  readonly prefix: Prefix;
  /** The path of `url`, under which the old app lives on its own server. */
  readonly base: Prefix;
  readonly #except: readonly Prefix[];
  readonly #blocked: readonly string[];
  readonly #pinned = new Map<EventEmitter, Map<string, Dispatcher>>();
  #connect!: (kind: 'Pool' | 'Client', keepAliveTimeout: number) => Dispatcher;
  #pool!: Dispatcher;

  constructor(
    address: string | URL,
    readonly options: FallbackOptions,
  ) {
    this.url = checkFallback(address, options);
    this.prefix = parsePrefix(options.prefix ?? '/', "fallback's prefix");
    this.base = parsePrefix(canonicalize(this.url.pathname).decoded, "fallback's address");
    this.#except = (options.except ?? []).map((prefix) => parsePrefix(prefix, "fallback's except"));
    this.#blocked = (options.blocked ?? BLOCKED).map((name) => `/${name.toLowerCase()}`);
  }

  async open(headerSize: number): Promise<void> {
    const undici = await import('undici');
    // A little longer than ASP.NET's own time-out, so that its error page gets through.
    const { timeout = 120_000, tls } = this.options;
    const settings = { headersTimeout: timeout, bodyTimeout: 0, maxHeaderSize: headerSize, allowH2: false };
    const connect = { ...tls, timeout: Math.min(timeout, 10_000) };
    // eslint-disable-next-line no-restricted-syntax -- once, at start-up
    this.#connect = (kind, keepAliveTimeout) =>
      new undici[kind](this.url.origin, {
        ...settings,
        connect,
        keepAliveTimeout,
      });
    this.#pool = this.#connect('Pool', POOL_IDLE);
  }

  async close(): Promise<void> {
    const pinned = [...this.#pinned.values()].flatMap((clients) => [...clients.values()]);
    await Promise.all([this.#pool, ...pinned].map((dispatcher) => dispatcher.destroy()));
  }

  /** Whether the path is in this old app's part of the site. */
  covers(path: string): boolean {
    return isUnder(path, this.prefix) && !this.#except.some((prefix) => isUnder(path, prefix));
  }

  /** Whether the old app may be given this path. The answer must hold however the old app reads it. */
  admits(path: string): boolean {
    if (!this.covers(path)) return false;
    const folded = `${path.toLowerCase()}/`;
    return !this.#blocked.some((name) => folded.includes(name) && folded.includes(`${name}/`));
  }

  takes(context: Context): boolean {
    return pathVariants(context.target, context.runtime.pathBase).every((path) => this.admits(path));
  }

  /** The request target: the client's own bytes, unless they were rewritten or cannot be moved to another base. */
  targetOf(context: Context): string {
    const { target } = context;
    const { raw, rawPath, base, path } = target;
    if (base === ROOT && this.base === ROOT && !target.isRewritten) return raw;
    const canMove = !target.isRewritten && !DOT_DOT.test(rawPath) && isUnder(rawPath, base);
    if (canMove) return (this.base.encoded + below(rawPath, base) || '/') + raw.slice(rawPath.length);
    if (this.base !== ROOT && /(?:\/|%2F|%5C)(?:\.|%252e){2}/i.test(path.encoded)) {
      throw new HttpError(400, 'The path could lead out of the application.');
    }
    return this.base.encoded + path.encoded + target.search;
  }

  /** The shared pool, or a connection that is this client's alone once it has begun such a handshake. */
  dispatcherFor(context: Context): Dispatcher {
    const { incoming, connection } = context;
    const begins = CONNECTION_BOUND.test(incoming.headers.authorization ?? '');
    if (!begins && !connection.isPinned) return this.#pool;
    connection.isPinned = true;

    const owner = (incoming as { stream?: { session?: EventEmitter } }).stream?.session ?? connection;
    let clients = this.#pinned.get(owner);
    if (!clients) {
      this.#pinned.set(owner, (clients = new Map<string, Dispatcher>()));
      owner.once('close', () => this.#release(owner));
    }
    // A load balancer may carry several people's requests on one connection.
    return clients.get(context.ip) ?? this.#pin(clients, context);
  }

  #pin(clients: Map<string, Dispatcher>, { ip, incoming }: Context): Dispatcher {
    // HTTP/2 has many requests under way at once, and on one connection an event stream would hold up the rest.
    const client = this.#connect(incoming.httpVersionMajor === 2 ? 'Pool' : 'Client', PINNED_IDLE) as Client;
    // A load balancer's connection can outlast any number of visitors.
    const forget = (): void => {
      if (Number(client.stats.connected) > 0 || client.stats.size > 0 || clients.get(ip) !== client) return;
      clients.delete(ip);
      void client.destroy();
    };
    client.on('disconnect', () => setImmediate(forget)).on('connectionError', () => setImmediate(forget));
    clients.set(ip, client);
    return client;
  }

  #release(owner: EventEmitter): void {
    for (const client of this.#pinned.get(owner)?.values() ?? []) void client.destroy();
    this.#pinned.delete(owner);
  }
}
