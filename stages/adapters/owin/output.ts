import { Stream, finished, type Writable } from 'node:stream';
import { after, isThenable, quietly, type Awaitable } from '../../base/awaitable.js';
import type { Context } from '../../context/context.js';
import { copyTo, untilDone, writeTo } from '../../context/response/stream-writes.js';
import type { Next } from '../../pipeline/entries.js';
import { ResponseBody, takeBufferedBody } from './response-body.js';

/** Where a request's OWIN writers write: the host's stream, or one that middleware has put in its place. */
interface Output {
  own: ResponseBody;
  replacement?: Writable;
}

const outputs = new WeakMap<Context, Output>();

export function responseBodyOf(context: Context): Writable {
  const output = outputOf(context);
  if (output.replacement) return output.replacement;
  const { writer, headersSent } = context.response;
  // A failed `pipeline` destroys its target, but until the first byte the request can still be answered.
  if (output.own.destroyed && !headersSent && !writer.isClosed) output.own = new ResponseBody(context);
  return output.own;
}

export function replaceResponseBody(context: Context, stream: Writable): void {
  if (!(stream instanceof Stream)) throw new TypeError('owin.ResponseBody takes a writable stream.');
  const output = outputOf(context);
  output.replacement = stream === output.own ? undefined : stream;
}

/** Calls `next` once earlier writes are out. A body that native code buffers then goes to a replaced stream. */
export function continueOutput(context: Context, next: Next): Promise<void> {
  const output = outputs.get(context);
  if (!output) return next();
  const { own, replacement } = output;
  const rest = own.releaseReply()?.then(next) ?? next();
  return quietly(replacement ? rest.then(() => divert(context, replacement)) : rest);
}

/** Runs one middleware, and sees through whatever it leaves unfinished on the response body. */
export function superviseOutput(context: Context, run: () => unknown): unknown {
  const before = outputs.get(context);
  const outer = before?.replacement;
  const outerSources = before && [...before.own.sources];

  const fail = (thrown: unknown): never => {
    const output = outputs.get(context);
    if (output) {
      output.replacement = outer;
      for (const source of output.own.sources) if (!outerSources?.includes(source)) output.own.drop(source);
    }
    throw thrown;
  };
  const finish = (): Awaitable<void> => {
    const output = outputs.get(context);
    if (!output) return;
    const left = output.replacement === outer ? undefined : output.replacement;
    output.replacement = outer;
    return after(left && close(left, context.signal), () => output.own.holdReply());
  };

  try {
    const result = run();
    return isThenable(result) ? result.then(finish, fail) : finish();
  } catch (thrown) {
    return fail(thrown);
  }
}

function outputOf(context: Context): Output {
  let output = outputs.get(context);
  if (!output) outputs.set(context, (output = { own: new ResponseBody(context) }));
  return output;
}

async function divert(context: Context, target: Writable): Promise<void> {
  const body = takeBufferedBody(context);
  if (body instanceof Stream) await copyTo(target, body, context.signal);
  else if (body !== undefined) await writeTo(target, body, context.signal);
}

function close(stream: Writable, cancel: AbortSignal): Promise<void> | undefined {
  if (stream.writableFinished || stream.destroyed) return undefined;
  if (!stream.writableEnded) stream.end();
  return untilDone((done) => finished(stream, { readable: false }, done), cancel);
}
