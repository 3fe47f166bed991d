import { badOption } from '../../stages/base/options.js';
import type { Context } from '../../stages/context/context.js';

/** `url` if it is a path on this site, else the application's root. `~/` stands for the root. */
export function localUrl(context: Context, url: unknown): string {
  const base = context.target.hostBase.encoded;
  const path = typeof url === 'string' && url.startsWith('~/') ? base + url.slice(1) : url;
  // Browsers read a backslash as a slash and drop tabs and line breaks, and `//host` is another site.
  const isLocal = typeof path === 'string' && /^\/(?![/\\])[^\p{Cc}\p{Cs}]*$/u.test(path);
  return isLocal ? path : `${base}/`;
}

export function absoluteUrl(context: Context, local: string): string {
  return `${context.scheme}://${context.host}${local}`;
}

/** The page that an option such as `loginPath` names, below the host's base. */
export interface Page {
  /** Decoded. */
  readonly path: string;
  isCurrent(context: Context): boolean;
  url(context: Context, query?: Record<string, string>): string;
}

export function parsePage(owner: string, text: string): Page;
export function parsePage(owner: string, text: string | undefined): Page | undefined;
export function parsePage(owner: string, text: string | undefined): Page | undefined {
  if (text === undefined) return undefined;
  const [, given, fixedQuery = ''] = /^~?(\/(?![/\\])[^?#*]*)(?:\?([^#]*))?$/.exec(text) ?? [];
  if (given === undefined) throw badOption(`${owner} takes a path such as "/login", not "${text}".`);
  const path = given.replace(/\/$/, '');
  const key = path.toLowerCase();
  return {
    path: path || '/',
    isCurrent({ target }) {
      const current = target.path.decoded.toLowerCase();
      return current === key || current === `${key}/`;
    },
    url(context, query = {}) {
      const pairs = Object.entries(query).map((pair) => pair.map(encodeURIComponent).join('='));
      const search = [fixedQuery, ...pairs].filter(Boolean).join('&');
      const local = context.target.hostBase.encoded + encodeURI(given);
      return absoluteUrl(context, search ? `${local}?${search}` : local);
    },
  };
}
