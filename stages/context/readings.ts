import { below, isUnder, resolveSegments, type Prefix } from './path.js';
import type { Target } from './target.js';
import { HttpError } from '../errors.js';

/** Anything that some server reads in its own way. Nearly no real path has any. */
const AMBIGUOUS = /[^\w/.~@,=+!$&'*-]|\/\/|\.(?:\/|$)/;
/** Bounds on the work that one path can ask for. */
const MAX_FORMS = 256;
const MAX_CHARACTERS = 128 * 1024;

/** What IIS, ASP.NET or Windows may do to a path. Which are done, and in what order, depends on the set-up. */
const QUIRKS: readonly ((path: string) => string)[] = [
  (path) => path.replace(/%2F/gi, '/'),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/;[^/]*/g, ''),
  // An NTFS stream, such as `::$DATA`.
  (path) => path.replace(/:[^/]*/g, ''),
  // A cookieless session or ticket, such as `(S(id))`, in any place.
  (path) => eachSegment(path, (segment) => (/^\([a-z]\(.*\)\)$/i.test(segment) ? undefined : segment)),
  (path) => eachSegment(path, (segment) => segment.trimEnd()),
  (path) => eachSegment(path, withoutTrailingDots),
  // Decoding a second time.
  (path) => (path.includes('%') ? decode(Buffer.from(path).toString('latin1')) : path),
  // Comparing in upper case, where `ſ` is `S` and `ı` is `I`.
  (path) => path.replace(/[ſı]/g, (letter) => letter.toUpperCase()),
  (path) => path.replace(/\/{2,}/g, '/'),
  resolveDots,
];

/** Every path below the base that the request may be taken to mean, by us or by the old app. Ours is first. */
export function readingsOf(target: Target, base: Prefix): readonly string[] {
  const { decoded } = target.path;
  const raw = target.isRewritten ? undefined : target.rawPath;
  if (!AMBIGUOUS.test(raw ?? decoded)) return [decoded];

  const readings = [decoded, ...expand(decoded)];
  if (raw === undefined) return [...new Set(readings)];
  const sent = decode(raw);
  // The base may be taken off after the old app's reading, or before it.
  for (const path of expand(sent)) readings.push(isUnder(path, base) ? below(path, base) || '/' : path);
  if (base.segments > 0 && isUnder(sent, base)) readings.push(...expand(below(sent, base)));
  return [...new Set(readings)];
}

/** Applies the quirks in every order and combination. */
function expand(start: string): string[] {
  const forms = new Set([start]);
  for (const form of forms) {
    for (const quirk of QUIRKS) forms.add(quirk(form));
    if (forms.size > MAX_FORMS || forms.size * start.length > MAX_CHARACTERS) {
      throw new HttpError(400, 'The path can be read in too many ways.');
    }
  }
  return [...forms].map((form) => `/${resolveSegments(form.split('/')).join('/')}`);
}

/** Decodes bytes as UTF-8, and never fails. An encoded slash stays, as it does in the canonical path. */
function decode(bytes: string): string {
  const unescaped = bytes.replace(/%(?!2f)([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return Buffer.from(unescaped, 'latin1').toString();
}

function eachSegment(path: string, change: (segment: string) => string | undefined): string {
  return path
    .split('/')
    .flatMap((segment) => change(segment) ?? [])
    .join('/');
}

function withoutTrailingDots(segment: string): string {
  if (segment === '.' || segment === '..') return segment;
  let end = segment.length;
  while (segment[end - 1] === '.' || segment[end - 1] === ' ') end--;
  return segment.slice(0, end);
}

/** As RFC 3986 does it, where an empty segment counts: `/a//../b` is `/a/b`. */
function resolveDots(path: string): string {
  const kept: string[] = [];
  for (const segment of path.split('/').slice(1)) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  return `/${kept.join('/')}`;
}
