import { Readable } from 'node:stream';
import { decompress } from '../context/body/content-encoding.js';
import type { Reply } from '../context/response/reply.js';
import type { Snapshot } from './compare.js';

/**
 * Copies a reply as it goes out, without slowing it. The result is asked for once the response has closed, and is
 * nothing if the body was larger than `limit` or did not finish.
 */
export function captureReply(response: Reply, limit: number): () => Snapshot | undefined {
  const { statusCode: status, body } = response;
  const headers = response.writer.res.getHeaders();
  if (!(body instanceof Readable)) {
    const bytes = (body as Buffer | undefined) ?? Buffer.alloc(0);
    return () => (bytes.length <= limit ? { status, headers, body: bytes } : undefined);
  }

  const chunks: Buffer[] = [];
  let size = 0;
  // Paused first, so that listening does not start the flow: the stream's real reader sets the pace.
  body.pause().on('data', (chunk: Buffer) => {
    size += chunk.length;
    if (size <= limit) chunks.push(chunk);
    else chunks.length = 0;
  });
  return () =>
    body.readableEnded && size <= limit ? { status, headers, body: Buffer.concat(chunks) } : undefined;
}

/** Undoes `Content-Encoding`. Nothing, if that cannot be done within `limit`. */
export async function decodeReply(reply: Snapshot, limit: number): Promise<Snapshot | undefined> {
  const coding = reply.headers['content-encoding'];
  if (coding === undefined || reply.body.length === 0) return reply;
  const body = await decompress(reply.body, coding, limit).catch(() => undefined);
  return body && { ...reply, body };
}
