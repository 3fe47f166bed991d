import { Readable, finished } from 'node:stream';
import type { ResponseWriter } from './writer.js';

/** Follows a stream that other code has piped into `res`, so that the host waits for it and hears of its failure. */
export function followPipe(writer: ResponseWriter, source: Readable): void {
  const { res } = writer;
  const drop = (): void => {
    if (writer.piping === piping) writer.piping = undefined;
    if (!(source instanceof Readable)) return;
    source.unpipe(res);
    if (source !== res.req && source.listenerCount('data') === 0) source.destroy();
  };
  const piping = new Promise<void>((resolve, reject) => {
    // First in line, so that middleware which listens for the failure can answer in the stream's place.
    source.prependOnceListener('error', () => writer.onPipeFault && drop());
    finished(source, { writable: false }, (error) => {
      if (!error) return resolve();
      reject(error);
      // The listener that is left is ours. Another means that whoever piped deals with the failure.
      if (source.listenerCount('error') > 1) return;
      writer.onPipeFault?.(error);
    });
    writer.onClosed(resolve);
  });
  piping.catch(() => undefined);
  writer.piping = piping;
  writer.dropPipe = drop;
}
