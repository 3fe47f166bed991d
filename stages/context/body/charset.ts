import { isUtf8 } from 'node:buffer';
import { after, type Awaitable } from '../../base/awaitable.js';
import { HttpError } from '../../base/errors.js';

/** Throws a 400 for bytes that the charset does not have, where a lenient decoder would lose them. */
export type Decode = (bytes: Buffer) => string;

// The longer mark comes first, since UTF-32LE's starts with UTF-16LE's.
const BYTE_ORDER_MARKS = Object.entries({
  'utf-8': 'efbbbf',
  'utf-32le': 'fffe0000',
  'utf-32be': '0000feff',
  'utf-16le': 'fffe',
  'utf-16be': 'feff',
}).map(([charset, hex]) => ({ charset, mark: Buffer.from(hex, 'hex') }));

// Senders that declare these mean windows-1252, which browsers also assume.
const LATIN = /^(?:iso88591|latin1|usascii|ascii)$/;
// iconv-lite has these too, but they are not charsets, or let markup hide from a filter.
const REFUSED = /^(?:base64|hex|binary|utf7.*|unicode11utf7)$/;

/** A byte-order mark wins over the declared charset. With neither, the text is UTF-8. */
export function decodeText(bytes: Buffer, declared: string | undefined): Awaitable<string> {
  const marked = byteOrderMark(bytes);
  return after(decoderFor(declared), (decode) =>
    marked
      ? after(decoderFor(marked.charset), (own) => own(bytes.subarray(marked.mark.length)))
      : decode(bytes),
  );
}

export function byteOrderMark(bytes: Buffer): { charset: string; mark: Buffer } | undefined {
  return BYTE_ORDER_MARKS.find(
    ({ mark }) => mark[0] === bytes[0] && mark.equals(bytes.subarray(0, mark.length)),
  );
}

/** JSON starts with an ASCII character, so the zero bytes around it give UTF-16 and UTF-32 away. */
export function wideCharsetOf(json: Buffer): string | undefined {
  if (json[0] === 0) return json[1] === 0 ? 'utf-32be' : 'utf-16be';
  if (json[1] !== 0) return undefined;
  return json[2] === 0 && json[3] === 0 ? 'utf-32le' : 'utf-16le';
}

export function decoderFor(charset: string | undefined): Awaitable<Decode> {
  return !charset || /^utf-?8$/i.test(charset) ? decodeUtf8 : loadDecoder(charset);
}

function decodeUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  throw new HttpError(400, 'The body is not valid UTF-8. Send UTF-8, or name the charset in Content-Type.');
}

// Node 20's TextDecoder reads windows-1252 as ISO-8859-1, which loses the euro sign and curly quotes.
async function loadDecoder(charset: string): Promise<Decode> {
  const { default: iconv } = await import('iconv-lite');
  const key = charset.toLowerCase().replace(/[^a-z\d]/g, '');
  const name: string = LATIN.test(key) ? 'windows1252' : key === 'unicode' ? 'utf16' : key;
  if (REFUSED.test(key) || !iconv.encodingExists(name)) {
    throw new HttpError(415, `The charset "${charset}" is not supported. Send UTF-8.`);
  }
  const unit = /^(?:utf16|ucs2)/.test(name) ? 2 : /^(?:utf32|ucs4)/.test(name) ? 4 : 1;
  return (bytes) => {
    const text = iconv.decode(bytes, name);
    const isValid = unit === 1 ? !text.includes('\uFFFD') : bytes.length % unit === 0;
    if (isValid) return text;
    throw new HttpError(400, `The body is not valid ${charset}.`);
  };
}
