import { open } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { copyTo, writeTo } from './stream-writes.js';

/** The path is the application's own, and is opened as it is. Nothing is sent unless the whole range is there. */
export async function sendFile(
  body: Writable,
  path: string,
  offset = 0,
  count?: number | null,
  cancel?: AbortSignal,
): Promise<void> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const length = count ?? size - offset;
    if (![offset, length].every((n) => Number.isInteger(n) && n >= 0) || offset + length > size) {
      throw new RangeError(`${path} has ${size} bytes, so ${length} cannot be sent from offset ${offset}.`);
    }
    const range = { start: offset, end: offset + length - 1, autoClose: false };
    await (length === 0 ? writeTo(body, '', cancel) : copyTo(body, file.createReadStream(range), cancel));
  } finally {
    await file.close();
  }
}
