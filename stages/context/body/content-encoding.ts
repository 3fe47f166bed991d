import { constants } from 'node:buffer';
import { promisify } from 'node:util';
import { HttpError } from '../../base/errors.js';
import { tooLarge } from './request-body.js';

const SUPPORTED = new Set(['gzip', 'x-gzip', 'deflate', 'br']);
const MOST_CODINGS = 2;

/** Undoes a `Content-Encoding`. It stops as soon as the output passes `limit`. */
export async function decompress(sent: Buffer, header: string, limit: number): Promise<Buffer> {
  const codings = header
    .split(',')
    .map((coding) => coding.trim().toLowerCase())
    .filter((coding) => coding !== '' && coding !== 'identity');
  if (codings.length > MOST_CODINGS || !codings.every((coding) => SUPPORTED.has(coding))) {
    throw new HttpError(415, `The content encoding "${header}" is not supported. Use gzip, deflate or br.`, {
      headers: { 'accept-encoding': 'gzip, deflate, br' },
    });
  }
  let bytes = sent;
  for (const coding of codings.reverse()) bytes = await undo(coding, bytes, limit);
  return bytes;
}

async function undo(coding: string, bytes: Buffer, limit: number): Promise<Buffer> {
  if (bytes.length === 0) return bytes;
  const zlib = await import('node:zlib');
  // .NET's DeflateStream sends "deflate" without the zlib wrapper that the standard asks for.
  const inflate = hasZlibHeader(bytes) ? zlib.inflate : zlib.inflateRaw;
  const run = coding === 'br' ? zlib.brotliDecompress : coding === 'deflate' ? inflate : zlib.gunzip;
  try {
    const maxOutputLength = Math.min(Math.floor(limit), constants.MAX_LENGTH);
    return await promisify<Buffer, object, Buffer>(run)(bytes, { maxOutputLength });
  } catch (cause) {
    if ((cause as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit);
    throw new HttpError(400, `The body is not valid ${coding} data.`, { cause });
  }
}

// RFC 1950: method 8, and two bytes that are a multiple of 31.
function hasZlibHeader(bytes: Buffer): boolean {
  return bytes.length >= 2 && (bytes.readUInt8(0) & 0x0f) === 8 && bytes.readUInt16BE(0) % 31 === 0;
}
