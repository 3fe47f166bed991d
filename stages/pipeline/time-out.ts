import { HttpError } from '../base/errors.js';
import type { Context } from '../context/context.js';

/** Calls back each time that `limits.handlerTimeout` passes, so that a wait which hangs later is given up too. */
export function watchTime(context: Context, onPassed: () => void): NodeJS.Timeout {
  return setInterval(onPassed, timeAllowed(context)).unref();
}

/** Aborts `context.signal`, and gives the error to answer with. */
export function timeOut(context: Context): HttpError {
  const handlerTimeout = timeAllowed(context);
  const error = new HttpError(503, `The request was not answered within ${handlerTimeout} ms.`, {
    expose: true,
  });
  context.state.timeOut(error);
  context.abort(error);
  return error;
}

function timeAllowed({ state, runtime }: Context): number {
  return (state.defaults ?? runtime).limits.handlerTimeout;
}
