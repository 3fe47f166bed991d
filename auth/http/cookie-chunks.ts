import { parseSetCookie } from 'cookie';
import { StagehostError } from '../../stages/base/errors.js';
import type { Context } from '../../stages/context/context.js';
import { cookiePath, formatCookie, type CookieOptions } from '../../stages/context/response/cookies.js';
import type { CookieDialect } from '../tickets/ticket.js';

/** A cookie that may be split, as ASP.NET does it: `name=chunks-2`, then `nameC1` and `nameC2`. */
export interface ChunkedCookie extends Pick<CookieDialect, 'chunkMarker' | 'chunkSize'> {
  readonly name: string;
}

const MARKER = /^chunks(?:-|:|%3A)(\d+)$/i;
const MAX_CHUNKS = 99;
/** Bounds the decryption that one request can ask for. */
const MAX_CANDIDATES = 32;
const BROWSER_LIMIT = 4096;

/**
 * Every value that the cookie may have, since another path or app on the domain can set the same name.
 * `null` stands for a split value that lacks a chunk.
 */
export function readCookie(header: string | undefined, name: string): (string | null)[] {
  if (header === undefined) return [];
  const candidates: (string | null)[] = [];
  let chunks: string[][] | undefined;
  for (const value of valuesOf(header, name)) {
    const count = chunkCount(value);
    if (count === undefined) candidates.push(unescapeCookie(value));
    else candidates.push(...joinChunks((chunks ??= chunksOf(header, name)), count));
    if (candidates.length >= MAX_CANDIDATES) return candidates.slice(0, MAX_CANDIDATES);
  }
  return candidates;
}

/** The `Set-Cookie` lines for a value. */
export function cookieLines(cookie: ChunkedCookie, value: string, options: CookieOptions): string[] {
  const { name, chunkMarker = 'chunks-' } = cookie;
  const { chunkSize = chunkMarker === false ? BROWSER_LIMIT : 4050 } = cookie;
  const line = (suffix: string, text: string): string =>
    formatCookie(name + suffix, text, { ...options, encode: String });
  const encoded = encodeURIComponent(value);
  const whole = line('', encoded);
  if (whole.length <= chunkSize) return [whole];

  const room = chunkSize - line(`C${MAX_CHUNKS}`, '').length;
  const count = Math.ceil(encoded.length / room);
  if (chunkMarker === false || room < 1 || count > MAX_CHUNKS) throw tooLarge(name, encoded.length);
  const chunks = Array.from({ length: count }, (_, at) =>
    line(`C${at + 1}`, encoded.slice(at * room, (at + 1) * room)),
  );
  return [line('', `${chunkMarker}${count}`), ...chunks];
}

/** Sends `lines`, or deletes the cookie if there are none. Chunks that they do not replace are deleted too. */
export function setCookie(context: Context, name: string, lines: string[], options: CookieOptions): void {
  const { response } = context;
  const scope = { ...options, path: cookiePath(context, options.path ?? '/') };
  for (const stale of [name, ...knownChunks(context, name)]) response.clearCookie(stale, scope);
  if (lines.length > 0) response.setHeader('set-cookie', lines);
  forbidCaching(context);
}

/** Whether the reply already sets or deletes the cookie. */
export function isBeingSet(context: Context, name: string): boolean {
  return namesBeingSet(context).includes(name);
}

/** For a reply that holds one caller's secret. */
export function forbidCaching({ response }: Context): void {
  response.header('cache-control', 'no-cache, no-store').header('pragma', 'no-cache');
}

/** A browser would drop a cookie that was never going to come back whole, so sign-in fails instead. */
export function tooLarge(name: string, size: number): StagehostError {
  return new StagehostError(
    'SH_TICKET_SIZE',
    `The cookie ${name} would take ${size} bytes, more than a request can bring back. Put fewer claims in it, or use a ticket store.`,
  );
}

// The `cookie` package keeps only the first value of a name.
function valuesOf(header: string, name: string): string[] {
  const values: string[] = [];
  const key = `${name}=`;
  for (let at = header.indexOf(key); at >= 0; at = header.indexOf(key, at + 1)) {
    let before = at - 1;
    while (header[before] === ' ') before--;
    if (before >= 0 && header[before] !== ';') continue;
    const end = header.indexOf(';', at);
    const value = header.slice(at + key.length, end < 0 ? undefined : end).trim();
    const bare = value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value;
    if (bare !== '' && values.push(bare) === MAX_CANDIDATES) break;
  }
  return values;
}

/** Undoes the escaping of `cookieLines`, which ASP.NET's own formats never need. */
function unescapeCookie(value: string): string {
  try {
    return value.includes('%') ? decodeURIComponent(value) : value;
  } catch {
    return value;
  }
}

function chunkCount(value: string): number | undefined {
  const count = MARKER.exec(value)?.[1];
  return count === undefined ? undefined : Number(count);
}

/** The values of each chunk, up to the first that is missing. */
function chunksOf(header: string, name: string): string[][] {
  const chunks: string[][] = [];
  while (chunks.length < MAX_CHUNKS) {
    const values = valuesOf(header, `${name}C${chunks.length + 1}`);
    if (values.length === 0) break;
    chunks.push(values);
  }
  return chunks;
}

function joinChunks(chunks: readonly string[][], count: number): (string | null)[] {
  if (count < 1 || count > chunks.length) return [null];
  let joined = [''];
  for (const values of chunks.slice(0, count)) {
    joined = joined.flatMap((start) => values.map((value) => start + value)).slice(0, MAX_CANDIDATES);
  }
  return joined.map(unescapeCookie);
}

/** The chunks that the browser has sent, that a marker implies, or that this reply was about to set. */
function knownChunks(context: Context, name: string): Set<string> {
  const header = context.incoming.headers.cookie ?? '';
  const present = new Set([...Object.keys(context.cookies), ...namesBeingSet(context)]);
  const counts = valuesOf(header, name).map((value) => chunkCount(value) ?? 0);
  const implied = Math.max(0, ...counts.filter((count) => count <= MAX_CHUNKS));
  const all = Array.from({ length: MAX_CHUNKS }, (_, at) => `${name}C${at + 1}`);
  return new Set(all.filter((chunk, at) => at < implied || present.has(chunk)));
}

function namesBeingSet({ response }: Context): string[] {
  return response.headers.getSetCookie().map((line) => parseSetCookie(line).name);
}
