import { HttpError } from '../../base/errors.js';
import { byteOrderMark, decodeText, decoderFor, wideCharsetOf, type Decode } from './charset.js';

export type FormEntry = [name: string, value: string | File];

export function tooManyFields(maxFields: number): HttpError {
  return new HttpError(400, `The form has more than ${maxFields} parameters.`);
}

/** `URLSearchParams` will not do: it knows only UTF-8, and the escapes stand for bytes of the form's charset. */
export async function parseUrlEncoded(
  sent: Buffer,
  charset: string | undefined,
  maxFields: number,
): Promise<FormEntry[]> {
  // A form that was saved as Unicode text is re-encoded, so that "&" and "=" are single bytes.
  const unicode = byteOrderMark(sent)?.charset ?? wideCharsetOf(sent);
  const bytes = unicode ? Buffer.from(await decodeText(sent, unicode)) : sent;
  const declared = await decoderFor(charset);
  const decode = unicode ? await decoderFor('utf-8') : declared;

  const entries: FormEntry[] = [];
  // No encoder leaves white space unescaped; at the end, it comes from a file that was posted as it is.
  const end = bytes.findLastIndex((byte) => byte > 0x20) + 1;
  for (const [field] of bytes.toString('latin1', 0, end).matchAll(/[^&]+/g)) {
    if (entries.length === maxFields) throw tooManyFields(maxFields);
    const at = field.includes('=') ? field.indexOf('=') : field.length;
    entries.push([decodeField(field.slice(0, at), decode), decodeField(field.slice(at + 1), decode)]);
  }
  return entries;
}

// ASP.NET also reads %uXXXX, which JavaScript's escape() writes.
function decodeField(raw: string, decode: Decode): string {
  return raw
    .replaceAll('+', ' ')
    .split(/%u([\da-f]{4})/i)
    .map((piece, at) => (at % 2 === 1 ? fromHex(piece) : decode(percentDecode(piece))))
    .join('');
}

/** `text` has one character a byte. */
export function percentDecode(text: string): Buffer {
  return Buffer.from(
    text.replace(/%([\da-f]{2})/gi, (_, hex: string) => fromHex(hex)),
    'latin1',
  );
}

function fromHex(hex: string): string {
  return String.fromCharCode(parseInt(hex, 16));
}
