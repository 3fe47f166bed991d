import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { METHOD, NOT_UTF8, splitAddress, type Recorded, type RecordedRequest } from './recorded-request.js';

const HAS_BODY = new Set(['POST', 'PUT', 'PATCH']);

/** A list of URLs, or a W3C log from its first `#Fields` on. IIS writes that line again whenever it restarts. */
export async function* readLines(chunks: AsyncIterable<string>): AsyncGenerator<Recorded> {
  let fields: string[] | undefined;
  let number = 0;
  for await (const raw of createInterface({ input: Readable.from(chunks), crlfDelay: Infinity })) {
    number++;
    // A log that IIS still has open is padded with zeros, and joined files keep their byte-order marks.
    const line = raw.replace(/[\0\x1a\u200b]/g, '').trim(); // eslint-disable-line no-control-regex
    if (/^#\s*Fields:/i.test(line)) fields = splitFields(line.slice(line.indexOf(':') + 1).toLowerCase());
    if (line === '' || line.startsWith('#')) continue;
    const read = fields ? readLogLine(line, fields) : readListLine(line);
    const place = `line ${number}`;
    if (typeof read === 'string') yield { place, fault: read };
    else if (read.target.includes('\uFFFD')) yield { place, fault: NOT_UTF8 };
    else yield read;
  }
}

function splitFields(line: string): string[] {
  return line.trim().split(/[ \t]+/);
}

/** Gives the request, or what is wrong. */
function readLogLine(line: string, fields: readonly string[]): RecordedRequest | string {
  const values = splitFields(line);
  if (values.length !== fields.length)
    return `#Fields names ${fields.length} fields, and it has ${values.length}.`;
  const field = (name: string): string | undefined => {
    const value = values[fields.indexOf(name)]?.replace(/^"(.*)"$/, '$1');
    return value === '-' ? undefined : value;
  };
  // Without it, a POST would be replayed as a GET.
  const method = field('cs-method')?.toUpperCase();
  if (method === undefined || !METHOD.test(method)) return 'It has no cs-method.';
  const stem = field('cs-uri-stem');
  // Classic ASP adds its error to the query, as `|line|code|message`.
  const query = field('cs-uri-query')?.replace(/\|(?:\d+|-)\|(?:ASP_\d+|[\da-f]{8})\b.*/, '');
  const address = splitAddress(
    stem === undefined
      ? (field('cs-uri') ?? '')
      : encodeStem(stem) + (query ? `?${query.replaceAll('#', '%23')}` : ''),
  );
  if (!address) return 'It has no path in cs-uri-stem.';
  const agent = field('cs(user-agent)')?.replaceAll('+', ' ');
  return {
    site: field('cs-host')?.toLowerCase(),
    ...address,
    method,
    headers: agent && /^[ -~]+$/.test(agent) ? { 'user-agent': agent } : {},
    isBodyLost: HAS_BODY.has(method),
    status: Number(field('sc-status')) || undefined,
  };
}

/** IIS logs the path decoded, with a plus for each space. */
function encodeStem(stem: string): string {
  return stem.replace(/[#?]|%(?![\da-f]{2})/gi, encodeURIComponent).replaceAll('+', '%20');
}

function readListLine(line: string): RecordedRequest | string {
  const unquote = (text: string): string => text.replace(/^(["'])(.*)\1$/, '$2');
  const [first = '', ...rest] = unquote(line).split(/(\s+)/);
  const hasMethod = rest.length > 0 && METHOD.test(first);
  const text = hasMethod ? rest.slice(1).join('') : unquote(line);
  const address = splitAddress(unquote(text.replace(/\sHTTP\/[\d.]+$/, '').trim()));
  if (!address) return 'It is not a URL or a path, and no #Fields line comes before it.';
  return { ...address, method: hasMethod ? first.toUpperCase() : 'GET', headers: {} };
}
