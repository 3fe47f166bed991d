import { HttpError } from '../../base/errors.js';
import { below, isUnder, resolveSegments, type CanonicalPath, type Prefix } from './path.js';
import type { Target } from './target.js';

/** Anything that some server reads in its own way. Nearly no real path has any. */
const AMBIGUOUS = /[^\w/.~@,=+!$&'*-]|\/\/|\.(?:\/|$)/;
/** Bounds on the work that one path can ask for: its other forms, and their length in all. */
const MAX_FORMS = 256;
const MAX_CHARACTERS = 16 * 1024;
const PERCENT = 0x25;
const SLASH = 0x2f;
const HEX_VALUES = Array.from({ length: 128 }, (_, code) => parseInt(String.fromCharCode(code), 16));
const DOT_SEGMENT = /\/\.\.?(?:\/|$)/;

/**
 * What IIS, ASP.NET or Windows may do to a path. Which are done, and in what order, depends on the set-up.
 * Each takes linear time: a look-behind keeps a pattern from starting again inside a run.
 */
const QUIRKS: readonly ((path: string) => string)[] = [
  (path) => path.replace(/%2F/gi, '/'),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/;[^/]*/g, ''),
  // An NTFS stream, such as `::$DATA`.
  (path) => path.replace(/:[^/]*/g, ''),
  // A cookieless session or ticket, such as `(S(id))`, in any place.
  (path) => path.replace(/\/\([a-z]\([^/]*\)\)(?=\/|$)/gi, ''),
  (path) => path.replace(/\s(?<!\s\s)\s*(?=\/|$)/g, ''),
  // Trailing dots and spaces, but for the segments `.` and `..`.
  (path) => path.replace(/[. ](?<![. ]{2})(?!(?<=\/\.)\.?(?:\/|$))[. ]*(?=\/|$)/g, ''),
  // Decoding a second time.
  (path) => (path.includes('%') ? decode(Buffer.from(path).toString('latin1')) : path),
  // Comparing in upper case, where `ſ` is `S` and `ı` is `I`.
  (path) => path.replaceAll('ſ', 'S').replaceAll('ı', 'I'),
  (path) => path.replace(/\/{2,}/g, '/'),
  (path) => (DOT_SEGMENT.test(path) ? resolveDots(path) : path),
];

/** The guards and the fallback both ask. A rewrite makes a new path, so an entry is never stale. */
const known = new WeakMap<CanonicalPath, readonly string[]>();

/** Every path below the base that the request may be taken to mean, by us or by the old app. Ours is first. */
export function pathVariants(target: Target, base: Prefix): readonly string[] {
  const { path } = target;
  const raw = target.isRewritten ? undefined : target.rawPath;
  if (!AMBIGUOUS.test(raw ?? path.decoded)) return [path.decoded];
  const variants = known.get(path) ?? [...new Set(listVariants(path.decoded, raw, base))];
  known.set(path, variants);
  return variants;
}

function listVariants(decoded: string, raw: string | undefined, base: Prefix): string[] {
  const variants = [decoded, ...expand(decoded)];
  const sent = raw === undefined ? undefined : decode(raw);
  if (sent === undefined || (sent === decoded && base.segments === 0)) return variants;
  // The base may be taken off after the old app's reading, or before it.
  for (const path of expand(sent)) variants.push(isUnder(path, base) ? below(path, base) || '/' : path);
  const rest = base.segments > 0 && isUnder(sent, base) ? below(sent, base) : decoded;
  return rest === decoded ? variants : [...variants, ...expand(rest)];
}

/** Applies the quirks in every order and combination. */
function expand(start: string): string[] {
  const forms = new Set([start]);
  const most = 1 + Math.min(MAX_FORMS, MAX_CHARACTERS / start.length);
  for (const form of forms) {
    for (const quirk of QUIRKS) {
      if (forms.add(quirk(form)).size > most)
        throw new HttpError(400, 'The path can be read in too many ways.');
    }
  }
  return [...forms].map(tidy);
}

function tidy(path: string): string {
  const isTidy = path.startsWith('/') && !path.includes('//') && !DOT_SEGMENT.test(path);
  return isTidy ? path : `/${resolveSegments(path.split('/')).join('/')}`;
}

/** Decodes bytes as UTF-8, and never fails. An encoded slash stays, as it does in the canonical path. */
function decode(text: string): string {
  const bytes = Buffer.from(text, 'latin1');
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] ?? 0;
    const escaped = byte === PERCENT ? 16 * hexValue(bytes[at + 1]) + hexValue(bytes[at + 2]) : NaN;
    const isEscape = escaped >= 0 && escaped !== SLASH;
    bytes[length++] = isEscape ? escaped : byte;
    if (isEscape) at += 2;
  }
  return bytes.toString('utf8', 0, length);
}

function hexValue(code = 0): number {
  return HEX_VALUES[code] ?? NaN;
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
