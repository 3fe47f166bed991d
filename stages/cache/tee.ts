import { Transform, pipeline, type Readable } from 'node:stream';
import type { Reply } from '../context/response/reply.js';

/**
 * Copies a streamed body on its way out. `done` gets the whole of it, or nothing if it fails or outgrows `limit`.
 * It reads up to `limit` ahead of the client, so that a slow one does not keep others waiting for the entry.
 */
export function teeBody(response: Reply, limit: number, done: (body: Buffer | undefined) => void): void {
  const source = response.body as Readable;
  const length = response.getHeader('content-length');
  const type = response.getHeader('content-type');
  let chunks: Buffer[] | undefined = [];
  let size = 0;

  const tee = new Transform({
    readableHighWaterMark: limit + 1,
    transform(chunk: Buffer, _encoding, pass) {
      size += chunk.length;
      if (size <= limit) {
        chunks?.push(Buffer.from(chunk));
      } else if (chunks) {
        chunks = undefined;
        done(undefined);
      }
      pass(null, chunk);
    },
    flush(pass) {
      if (chunks) done(Number(length ?? size) === size ? Buffer.concat(chunks) : undefined);
      pass();
    },
  });
  pipeline(source, tee, (error) => error && done(undefined));

  // The bytes are the same, so what `send` assumes about a new body is undone.
  response.send(tee);
  if (length !== undefined) response.setHeader('content-length', length);
  if (type === undefined) response.removeHeader('content-type');
  else if (type !== response.getHeader('content-type')) response.setHeader('content-type', type);
}
