import { HttpError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import { pathVariants } from '../context/request/path-variants.js';
import { ROOT, below, canonicalize, isUnder, parsePrefix, type Prefix } from '../context/request/path.js';
import { isBridgePath } from './bridge-address.js';
import { Connections } from './connections.js';
import { checkFallback, type FallbackOptions } from './options.js';

/** With the proxy on the same machine, ASP.NET takes every visitor for local and shows them these. */
const BLOCKED = ['trace.axd', 'elmah.axd'];
/** Two dots that some server may take for a step up, however they are spelt. */
const DOT_DOT = /(?:\.|%2e|%252e){2}/i;
const LONGEST_TIMER = 2 ** 31 - 1;

/** One old app: which requests it may have, and under what path. */
export class Upstream {
  readonly url: URL;
  readonly prefix: Prefix;
  /** The path of `url`, under which the old app lives on its own server. */
  readonly base: Prefix;
  readonly #except: readonly Prefix[];
  readonly #blocked: readonly string[];
  /** Set by `open`. */
  connections!: Connections;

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

  async open(headerSize: number, defaultTimeout: number): Promise<void> {
    const timeout = Math.min(this.options.timeout ?? defaultTimeout, LONGEST_TIMER);
    this.connections = await Connections.open(this.url, this.options, headerSize, timeout);
  }

  /** Whether the path is in this old app's part of the site. */
  covers(path: string): boolean {
    return isUnder(path, this.prefix) && !this.#except.some((prefix) => isUnder(path, prefix));
  }

  /** Whether the old app may be given this path. The answer must hold however the old app reads it. */
  admits(path: string): boolean {
    if (!this.covers(path) || isBridgePath(path)) return false;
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
    // Under the same base, the old app scopes its cookies and links to the spelling that it is asked with.
    const { encoded: root } = base.key === this.base.key ? base : this.base;
    if (canMove) return (root + below(rawPath, base) || '/') + raw.slice(rawPath.length);
    if (this.base !== ROOT && /(?:\/|%2F|%5C)(?:\.|%252e){2}/i.test(path.encoded)) {
      throw new HttpError(400, 'The path could lead out of the application.');
    }
    return root + path.encoded + target.search;
  }
}
