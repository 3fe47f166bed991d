import type { ServerResponse } from 'node:http';
import { Stream, type Readable } from 'node:stream';
import { after, type Awaitable } from '../../base/awaitable.js';
import type { Reply } from './reply.js';
import type { ResponseWriter } from './writer.js';

const IN_BATCH = { isUrgent: false };

/** Sends what is buffered and ends the response. If it fails before the first byte, it can be tried again. */
export function commit(response: Reply, { isUrgent } = IN_BATCH): Awaitable<void> {
  const { writer } = response;
  const { res, piping, pendingUpgrade } = writer;
  if (writer.isEnded || writer.isAborted) return;
  writer.piping = writer.pendingUpgrade = undefined;
  if (piping) return piping.then(() => commit(response));
  if (pendingUpgrade && res.statusCode === 101) return after(pendingUpgrade(), () => undefined);
  if (res.statusCode < 200)
    throw new RangeError(`The status is ${res.statusCode}, but no upgrade was accepted.`);

  const body = response.serialize();
  const isHead = res.req.method === 'HEAD';
  if (body instanceof Stream && !isHead && allowsBody(res.statusCode)) return pump(body, writer);

  const bytes = body instanceof Stream ? undefined : body;
  if (!res.headersSent) {
    if (!allowsBody(res.statusCode)) {
      res.removeHeader('content-length');
      res.removeHeader('content-type');
    } else if (bytes !== undefined || !isHead) {
      // A reply to HEAD that has no body of its own keeps the length that its handler stated.
      // Removing a header that is not there would stop Node from chunking, which a compressor may yet need.
      if (res.hasHeader('transfer-encoding')) res.removeHeader('transfer-encoding');
      res.setHeader('content-length', String(bytes === undefined ? 0 : Buffer.byteLength(bytes)));
    }
    writer.writeHead();
  }
  if (isUrgent) res.end(isHead ? undefined : bytes);
  else writer.endInBatch(isHead ? undefined : bytes);
  return;
}

function allowsBody(status: number): boolean {
  return status !== 204 && status !== 304;
}

// The headers wait for the first chunk, so that a stream which fails to open can still become an error reply.
async function pump(body: Readable, writer: ResponseWriter): Promise<void> {
  const { res } = writer;
  const isEventStream = String(res.getHeader('content-type')).startsWith('text/event-stream');
  if (isEventStream || writer.flushesHead) {
    writer.writeHead();
    // Node writes a head that is flushed by itself as UTF-8, which would encode bytes outside ASCII twice.
    if (!/[^\t -~]/.test(Object.values(res.getHeaders()).join())) res.flushHeaders();
  }
  const room = backPressure(res, writer);
  try {
    for await (const chunk of body) {
      if (writer.isEnded) return;
      if (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk))
        throw new TypeError('A streamed reply must give strings or bytes.');
      writer.writeHead();
      const hasRoom = res.write(chunk);
      // `compression` holds output back until it is told otherwise.
      if (isEventStream) (res as { flush?: () => void }).flush?.();
      if (!hasRoom) await room();
    }
  } catch (error) {
    if (writer.isClosed) return;
    throw error;
  }
  writer.writeHead();
  res.end();
}

// One listener serves every wait, because `compression` redirects 'drain' listeners and cannot remove them.
function backPressure(res: ServerResponse, writer: ResponseWriter): () => Promise<void> {
  let wake: (() => void) | undefined;
  res.on('drain', () => wake?.());
  writer.onClosed(() => wake?.());
  return () => new Promise((resolve) => (writer.isClosed ? resolve() : (wake = resolve)));
}
