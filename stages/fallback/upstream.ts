import type { EventEmitter } from 'node:events';
import type { Dispatcher } from 'undici';
import type { Context } from '../context/context.js';
import { ROOT, below, canonicalize, isUnder, parsePrefix, type Prefix } from '../context/path.js';
import { readingsOf } from '../context/readings.js';
import { HttpError } from '../errors.js';
import { checkFallback, type FallbackOptions } from './options.js';

/** With the proxy on the same machine, ASP.NET takes every visitor for local and shows them these. */
const BLOCKED = ['trace.axd', 'elmah.axd'];
/** These authenticate the connection, not the request. */
const CONNECTION_BOUND = /^\s*(?:ntlm|negotiate|kerberos)\b/i;
/** Two dots that some server may take for a step up, however they are spelt. */
const DOT_DOT = /(?:\.|%2e|%252e){2}/i;

/** One old app: which requests it may have, under what path, and over which connection. */
export class Upstream {
  readonly url: URL;
  readonly prefix: Prefix;
  /** The path of `url`, under which the old app lives on its own server. */
  readonly base: Prefix;
  readonly #except: readonly Prefix[];
  readonly #blocked: readonly string[];
  readonly #pinned = new Map<EventEmitter, Map<string, Dispatcher>>();
  #connect!: (kind: 'Pool' | 'Client') => Dispatcher;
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
    // A pinned connection is kept for longer, because losing it costs the user another handshake.
    this.#connect = (kind) =>
      new undici[kind](this.url.origin, {
        ...settings,
        connect,
        keepAliveTimeout: kind === 'Pool' ? 4000 : 60_000,
      });
    this.#pool = this.#connect('Pool');
  }

  async close(): Promise<void> {
    const pinned = [...this.#pinned.values()].flatMap((clients) => [...clients.values()]);
    await Promise.all([this.#pool, ...pinned].map((dispatcher) => dispatcher.destroy()));
  }

  /** Whether the old app may be given this path. The answer must hold however the old app reads it. */
  admits(path: string): boolean {
    if (!isUnder(path, this.prefix) || this.#except.some((prefix) => isUnder(path, prefix))) return false;
    const folded = `${path.toLowerCase()}/`;
    return !this.#blocked.some((name) => folded.includes(name) && folded.includes(`${name}/`));
  }

  takes(context: Context): boolean {
    return readingsOf(context.target, context.runtime.pathBase).every((path) => this.admits(path));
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
    const client = clients.get(context.ip) ?? this.#connect('Client');
    clients.set(context.ip, client);
    return client;
  }

  #release(owner: EventEmitter): void {
    for (const client of this.#pinned.get(owner)?.values() ?? []) void client.destroy();
    this.#pinned.delete(owner);
  }
}
