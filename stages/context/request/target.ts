import { HttpError } from '../../base/errors.js';
import {
  ROOT,
  below,
  canonicalize,
  encodePath,
  isUnder,
  spelledAs,
  type CanonicalPath,
  type Prefix,
} from './path.js';

const ABSOLUTE_FORM = /^https?:\/\/([^/?#]*)/i;

/** What a request asks for, and the part of it that the running branch or mount sees. */
export class Target {
  /** Below the base, whatever branch is running. Guards, the router and the cache read this. */
  path: CanonicalPath = { decoded: '/', encoded: '/' };
  /** Still encoded, and without the `?`. */
  query = '';
  /** The path as the client spelt it, base included. */
  readonly rawPath: string;
  /** The path and query as the client spelt them. */
  readonly raw: string;
  /** The canonical path, base included, and the query, before any rewrite. */
  original: string;
  /** The host that an absolute request target names. */
  readonly authority: string | undefined;
  /** Why the request cannot be served, if it cannot. */
  readonly fault: HttpError | undefined;
  /** Goes up whenever what will execute may have changed, so that it is looked up and authorized again. */
  version = 0;
  isRewritten = false;
  /** The host's `pathBase` as the client spelt it. Browsers match cookie paths by letter case, so replies keep it. */
  hostBase: Prefix;
  /** `hostBase`, unless an outer application or OWIN middleware has moved it. */
  base: Prefix;
  mount: Prefix = ROOT;

  constructor(url: string, base: Prefix, maxLength: number) {
    const absolute = url.startsWith('/') ? null : ABSOLUTE_FORM.exec(url);
    this.authority = absolute?.[1];
    this.raw = absolute ? url.slice(absolute[0].length).replace(/^\/?/, '/') : url;
    const queryAt = this.raw.indexOf('?');
    this.rawPath = queryAt < 0 ? this.raw : this.raw.slice(0, queryAt);
    if (queryAt >= 0) this.query = this.raw.slice(queryAt + 1);
    this.hostBase = base;
    try {
      if (url.length > maxLength) throw new HttpError(414, `The URL is longer than ${maxLength} characters.`);
      if (url.includes('#')) throw new HttpError(400, 'The URL has a fragment.');
      const whole = canonicalize(escapeRawBytes(this.rawPath));
      this.path = withoutBase(whole, base);
      if (base.segments > 0) this.hostBase = spelledAs(base, whole, this.rawPath);
    } catch (error) {
      this.fault = error as HttpError;
    }
    this.base = this.hostBase;
    this.original = this.base.encoded + this.path.encoded + this.search;
  }

  /** The mount in force: none once a rewrite has left it. */
  get activeMount(): Prefix {
    return this.mount === ROOT || isUnder(this.path.decoded, this.mount) ? this.mount : ROOT;
  }

  /** `?query`, or nothing. */
  get search(): string {
    return this.query === '' ? '' : `?${this.query}`;
  }

  /** What Node middleware expects in `req.url`: the encoded path below the mount, and the query. */
  get localUrl(): string {
    return (below(this.path.encoded, this.activeMount) || '/') + this.search;
  }

  /** `url` is encoded, starts at the base and keeps the current query unless it has its own. */
  rewrite(url: string): void {
    const queryAt = url.indexOf('?');
    const path = canonicalize(queryAt < 0 ? url : url.slice(0, queryAt));
    const query = queryAt < 0 ? this.query : url.slice(queryAt + 1).replace(/[^!-~]+|#/g, encodeURIComponent);
    if (path.encoded === this.path.encoded && query === this.query) return;
    this.path = path;
    this.query = query;
    this.isRewritten = true;
    this.version++;
  }

  /** `path` is decoded and starts at the mount. */
  rewriteBelowMount(path: string): void {
    this.rewrite(this.activeMount.encoded + encodePath(path) || '/');
  }

  /** Moves the base, as OWIN middleware does when it takes a prefix off the path. What is below stays. */
  rebase(base: Prefix): void {
    const rest = below(this.path.encoded, this.activeMount);
    this.base = base;
    this.mount = ROOT;
    this.rewrite(rest || '/');
  }
}

// Over HTTP/2, Node hands over unescaped UTF-8 as one character a byte.
function escapeRawBytes(path: string): string {
  return /[\x80-\xff]/.test(path)
    ? path.replace(/[\x80-\xff]/g, (c) => `%${c.charCodeAt(0).toString(16)}`)
    : path;
}

function withoutBase(path: CanonicalPath, base: Prefix): CanonicalPath {
  if (base.segments === 0) return path;
  if (!isUnder(path.decoded, base))
    throw new HttpError(404, `This application is served at ${base.decoded}.`);
  return { decoded: below(path.decoded, base) || '/', encoded: below(path.encoded, base) || '/' };
}
