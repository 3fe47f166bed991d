import { HttpError, StagehostError } from '../../base/errors.js';

/**
 * The one path that guards, branches, mounts, the router, files and the cache all read: decoded once, with
 * dot segments and doubled slashes resolved. Letter case and a trailing slash are kept, and ignored in matching.
 */
export interface CanonicalPath {
  /** An encoded slash stays `%2F`, so that it never passes for a separator. */
  readonly decoded: string;
  /** The same path for code that will decode it itself. */
  readonly encoded: string;
}

/** A path prefix that matches whole segments, in any letter case. */
export interface Prefix extends CanonicalPath {
  readonly key: string;
  readonly segments: number;
}

// Nothing to decode, encode or resolve: nearly every real request.
const ALREADY_CANONICAL = /^(?:\/[\w~!$&'()*+,;=:@-][\w.~!$&'()*+,;=:@-]*)*\/?$/;
const NEEDLESSLY_ENCODED = /%(?:24|26|2B|2C|3A|3B|3D|40)/g;

/** Throws a 400 for a path that has no single meaning. */
export function canonicalize(raw: string): CanonicalPath {
  if (!raw.startsWith('/')) throw new HttpError(400, 'The path must start with a slash.');
  if (ALREADY_CANONICAL.test(raw)) return { decoded: raw, encoded: raw };
  const segments = resolveSegments(raw.split('/').map(decodeSegment));
  return {
    decoded: `/${segments.map((segment) => segment.replaceAll('/', '%2F')).join('/')}`,
    encoded: `/${segments.map(encodeSegment).join('/')}`,
  };
}

/** Drops empty and dot segments. The result ends with '' when the path names a folder. */
export function resolveSegments(parts: readonly string[]): string[] {
  const segments: string[] = [];
  for (const part of parts) {
    if (part === '..') segments.pop();
    else if (part !== '' && part !== '.') segments.push(part);
  }
  const last = parts.at(-1);
  if (last === '' || last === '.' || last === '..') segments.push('');
  return segments;
}

/** The reverse of decoding, for a path that the application supplies in decoded form. */
export function encodePath(decoded: string): string {
  return decoded.split('/').map(encodeSegment).join('/').replaceAll('%252F', '%2F');
}

/** For a path that is logged or stored: drops cookieless sessions and tickets, such as `(S(id))`, and `;` parameters. */
export function withoutPathSecrets(path: string): string {
  return path.replace(/\/(?:\(|%28)[a-z](?:\(|%28)[^/]*|(?:;|%3B)[^/]*/gi, '');
}

export const ROOT: Prefix = { decoded: '', encoded: '', key: '', segments: 0 };

/** Reads a configured prefix such as `/admin`. `owner` names the call, for the error. */
export function parsePrefix(text: string, owner: string): Prefix {
  if (typeof text !== 'string' || !/^(?:\/[^?#*]*)?$/.test(text) || text.includes('/:')) {
    throw new StagehostError(
      'SH_BAD_PREFIX',
      `${owner} takes a literal path such as "/admin", which covers everything below it, not "${text}".`,
    );
  }
  const path = canonicalize(encodePath(`${text}/`));
  const decoded = path.decoded.slice(0, -1);
  const segments = decoded.split('/').length - 1;
  if (segments === 0) return ROOT;
  return { decoded, encoded: path.encoded.slice(0, -1), key: decoded.toLowerCase(), segments };
}

export function joinPrefixes(outer: Prefix, inner: Prefix): Prefix {
  return parsePrefix(outer.decoded + inner.decoded, 'A branch');
}

export function isUnder(path: string, prefix: Prefix): boolean {
  return path.slice(0, endOfSegments(path, prefix.segments)).toLowerCase() === prefix.key;
}

/** The prefix as `path`, which is under it, spells it. Both forms differ from the prefix's only in letter case. */
export function spelledAs(prefix: Prefix, path: CanonicalPath, raw = path.encoded): Prefix {
  const [decoded = '', encoded = '', sent = ''] = [path.decoded, path.encoded, raw].map((form) =>
    form.slice(0, endOfSegments(form, prefix.segments)),
  );
  // The Kelvin sign is `k` in lower case, but IIS compares in upper case, and would find another application.
  if (sent === prefix.encoded || decoded.toUpperCase() !== prefix.decoded.toUpperCase()) return prefix;
  // A browser tells `%c3` from `%C3` too.
  return { ...prefix, decoded, encoded: sent.toLowerCase() === encoded.toLowerCase() ? sent : encoded };
}

/** What follows the prefix: empty, or starting with a slash. Works on either form of a path. */
export function below(path: string, prefix: Prefix): string {
  return path.slice(endOfSegments(path, prefix.segments));
}

// Counts segments rather than characters, because changing letter case can change a string's length.
function endOfSegments(path: string, count: number): number {
  let end = 0;
  for (let seen = 0; seen < count; seen++) {
    end = path.indexOf('/', end + 1);
    if (end < 0) return path.length;
  }
  return end;
}

function decodeSegment(raw: string): string {
  let segment: string;
  try {
    segment = decodeURIComponent(raw);
  } catch {
    throw new HttpError(400, 'The path has a malformed percent-encoding or is not UTF-8.');
  }
  // eslint-disable-next-line no-control-regex -- finding them is the point
  if (/[\x00-\x1f\x7f]/.test(segment)) throw new HttpError(400, 'The path has a control character.');
  return segment;
}

function encodeSegment(segment: string): string {
  return encodeURIComponent(segment).replace(NEEDLESSLY_ENCODED, decodeURIComponent);
}

/** Escapes what a header or a request line cannot carry, and leaves a URL's own escapes alone. */
export function encodeUrl(url: string): string {
  return url.replace(/[^!-~]+/g, encodeURIComponent);
}
