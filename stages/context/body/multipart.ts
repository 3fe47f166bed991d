import { File } from 'node:buffer';
import { Readable } from 'node:stream';
import { Dicer } from '@fastify/busboy';
import { HttpError } from '../../base/errors.js';
import { decodeText, decoderFor } from './charset.js';
import { mediaTypeOf, type MediaType } from './content-type.js';
import { percentDecode, tooManyFields, type FormEntry } from './form.js';

interface Part {
  /** Values have one character a byte. */
  headers: Record<string, string[] | undefined>;
  readonly chunks: Buffer[];
}

const SLICE = 16 * 1024;
const PARAMETER = /;\s*([\w*-]+)\s*=\s*(?:"((?:\\"|[^"])*)"|([^;]*))/g;

/** Busboy's splitter finds the parts. They are decoded here, because Busboy misreads legacy code pages. */
export async function parseMultipart(
  bytes: Buffer,
  { boundary, charset }: MediaType,
  maxFields: number,
): Promise<FormEntry[]> {
  if (!boundary) throw malformed('its Content-Type has no boundary');
  const entries: FormEntry[] = [];
  for (const part of await split(bytes, boundary, maxFields)) entries.push(await toEntry(part, charset));
  return entries;
}

function malformed(reason: string, cause?: unknown): HttpError {
  return new HttpError(400, `The body is not a valid multipart form: ${reason}.`, { cause });
}

function split(bytes: Buffer, boundary: string, maxParts: number): Promise<Part[]> {
  // In slices, so that a body with too many parts is given up early.
  const source = Readable.from(slices(bytes));
  const parts: Part[] = [];
  return new Promise((resolve, reject) => {
    const fail = (error: HttpError): void => {
      source.destroy();
      reject(error);
    };
    const cutOff = (cause: unknown): void =>
      fail(malformed('it ends early, or its boundary is wrong', cause));
    let dicer: Dicer;
    try {
      dicer = new Dicer({ boundary });
    } catch (cause) {
      throw malformed('its boundary is too long', cause);
    }
    dicer.on('error', cutOff).on('finish', () => resolve(parts));
    dicer.on('part', (stream) => {
      const part: Part = { headers: {}, chunks: [] };
      if (parts.push(part) > maxParts) fail(tooManyFields(maxParts));
      stream.on('header', (headers) => (part.headers = headers as Part['headers']));
      stream.on('data', (chunk: Buffer) => part.chunks.push(chunk)).on('error', cutOff);
    });
    source.pipe(dicer);
  });
}

function* slices(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += SLICE) yield bytes.subarray(at, at + SLICE);
}

async function toEntry({ headers, chunks }: Part, formCharset: string | undefined): Promise<FormEntry> {
  const parameters = new Map<string, string>();
  for (const [, key = '', quoted, bare = ''] of (headers['content-disposition']?.[0] ?? '').matchAll(
    PARAMETER,
  )) {
    parameters.set(key.toLowerCase(), quoted?.replaceAll('\\"', '"') ?? bare.trim());
  }
  const name = await readParameter(parameters, 'name', formCharset);
  if (name === undefined) throw malformed('a part has no name');
  const filename = await readParameter(parameters, 'filename', formCharset);
  const { essence, charset = formCharset } = mediaTypeOf(headers['content-type']?.[0]);
  if (filename === undefined && essence !== 'application/octet-stream') {
    return [name, await decodeText(Buffer.concat(chunks), charset)];
  }
  // Old browsers send the whole path, and an attacker may send any.
  const leaf = (filename ?? '').split(/[/\\]/).at(-1) ?? '';
  return [name, new File(chunks, /^\.\.?$/.test(leaf) ? '' : leaf, { type: essence })];
}

async function readParameter(
  parameters: ReadonlyMap<string, string>,
  key: string,
  formCharset: string | undefined,
): Promise<string | undefined> {
  // RFC 8187: filename*=utf-8''caf%C3%A9
  const [, charset, escaped] = /^([^']*)'[^']*'(.*)$/.exec(parameters.get(`${key}*`) ?? '') ?? [];
  if (escaped !== undefined) return (await decoderFor(charset))(percentDecode(escaped));
  const plain = parameters.get(key);
  if (plain === undefined) return undefined;
  // RFC 2047, which .NET's HttpClient uses for a name that is not ASCII: =?utf-8?B?Y2Fmw6k=?=
  const [, wordCharset, base64] = /^=\?([\w-]+)\?B\?([^?]*)\?=$/i.exec(plain) ?? [];
  if (base64 !== undefined) return (await decoderFor(wordCharset))(Buffer.from(base64, 'base64'));
  // Browsers escape these three characters, and nothing else.
  return (await decoderFor(formCharset))(
    Buffer.from(plain.replace(/%(?:22|0D|0A)/g, decodeURIComponent), 'latin1'),
  );
}
