import type { IncomingMessage } from 'node:http';
import { Readable, finished } from 'node:stream';
import { HttpError } from '../../base/errors.js';

export type Http2Aware = IncomingMessage & {
  stream?: { endAfterHeaders: boolean; aborted: boolean; rstCode?: number };
};

/**
 * Gives `taken`, and then what is left in `req`. Destroying it lets go of `req` at once. An iterator would hold on
 * until the next chunk, and so keep the rest of the body from being discarded.
 */
export function streamRest(req: IncomingMessage, taken: Buffer[]): Readable {
  let isWanted = false;
  let outcome: Error | 'ended' | undefined;
  let release: (() => void) | undefined;

  // A failure waits for a read, since a stream that nobody reads may have nobody to hear of it.
  const pull = (): void => {
    if (!isWanted) return;
    const chunk = req.destroyed ? null : (req.read() as Buffer | string | null);
    if (chunk === null && outcome === undefined) return;
    isWanted = false;
    if (chunk === null && outcome instanceof Error) stream.destroy(outcome);
    else stream.push(chunk);
  };
  const settle = (error?: Error | null): void => {
    outcome ??= error ?? (wasReset(req) ? cutOff() : 'ended');
    pull();
  };
  const follow = (): (() => void) => {
    if (req.readableEnded) settle();
    const unwatch = finished(req.on('readable', pull), { writable: false }, settle);
    // Once the reply has ended, Node no longer tells an HTTP/1.1 request that its client has left.
    const socket = req.httpVersionMajor === 2 ? undefined : req.socket;
    const leave = (): void => {
      if (!req.complete) settle(cutOff());
    };
    socket?.once('close', leave);
    return () => {
      unwatch();
      socket?.off('close', leave);
      req.off('readable', pull);
    };
  };

  const stream = new Readable({
    read() {
      if (taken.length > 0) return void this.push(Buffer.concat(taken.splice(0)));
      release ??= follow();
      isWanted = true;
      pull();
    },
    destroy(error, done) {
      release?.();
      done(error);
    },
  });
  return stream;
}

/** When an HTTP/2 client leaves, Node discards what it had sent and ends `req` as if that were the whole body. */
export function wasReset({ stream }: Http2Aware): boolean {
  // After the reply has ended, only the code tells.
  return stream !== undefined && (stream.aborted || Boolean(stream.rstCode));
}

export function cutOff(): HttpError {
  return new HttpError(400, 'The connection closed before the end of the body.');
}
