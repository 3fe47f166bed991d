import { open } from 'node:fs/promises';
import iconv from 'iconv-lite';
import { byteOrderMark, wideCharsetOf } from '../../../stages/context/body/charset.js';
import { whyUnread } from '../../aspnet/web-config/files.js';
import { usageError } from '../terminal/command.js';
import { readHar } from './har.js';
import { readLines } from './lines.js';
import type { Recorded } from './recorded-request.js';

export interface RequestFile {
  readonly requests: AsyncIterable<Recorded>;
  /** How much has been read, from 0 to 1. A pipe has no size, and gives nothing. */
  progress(): number | undefined;
  close(): void;
}

/** Tells the format by the content, and reads the file only as fast as its requests are taken. */
export async function openRequestFile(path: string): Promise<RequestFile> {
  const unread = (error: unknown): never => {
    throw usageError(`${path}: ${whyUnread(error)}`);
  };
  const handle = await open(path).catch(unread);
  const { size } = await handle.stat();
  const stream = handle.createReadStream();
  const chunks = decode(stream);

  let start = '';
  while (start.trim() === '') {
    const next = await chunks.next().catch(unread);
    if (next.done) break;
    start += next.value;
  }
  async function* whole(): AsyncGenerator<string> {
    yield start;
    yield* chunks;
  }
  return {
    requests: start.trimStart().startsWith('{') ? readHar(whole()) : readLines(whole()),
    progress: () => (size > 0 ? Math.min(stream.bytesRead / size, 1) : undefined),
    close: () => void stream.destroy(),
  };
}

async function* decode(bytes: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: ReturnType<typeof iconv.getDecoder> | undefined;
  for await (const chunk of bytes) {
    const charset = decoder ? undefined : (byteOrderMark(chunk)?.charset ?? wideCharsetOf(chunk));
    decoder ??= iconv.getDecoder(charset ?? 'utf-8');
    yield decoder.write(chunk);
  }
  yield decoder?.end() ?? '';
}
