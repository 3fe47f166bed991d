import type { Writable } from 'node:stream';

/** Settles when `start` calls back, or rejects as soon as `cancel` aborts. */
export function untilDone(
  start: (done: (error?: Error | null) => void) => void,
  cancel?: AbortSignal,
): Promise<void> {
  return new Promise((resolve, reject) => {
    cancel?.throwIfAborted();
    const onAbort = (): void => reject(cancel?.reason as Error);
    cancel?.addEventListener('abort', onAbort, { once: true });
    start((error) => {
      cancel?.removeEventListener('abort', onAbort);
      if (error) reject(error);
      else resolve();
    });
  });
}

/** Resolves when the stream has taken the chunk, which is the back-pressure. */
export function writeTo(target: Writable, chunk: string | Uint8Array, cancel?: AbortSignal): Promise<void> {
  return untilDone((done) => target.write(chunk, done), cancel);
}

/** Unlike `pipeline`, this never ends or destroys the target: in OWIN the server owns it. */
export async function copyTo(
  target: Writable,
  source: AsyncIterable<unknown>,
  cancel?: AbortSignal,
): Promise<void> {
  for await (const chunk of source) await writeTo(target, chunk as Uint8Array, cancel);
}
