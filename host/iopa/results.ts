import { DONE, after, type Awaitable } from '../../stages/base/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import { isOwnState } from '../../stages/context/response/iopa-reply.js';
import type { Middleware } from '../../stages/pipeline/entries.js';
import { notFound as replyNotFound } from '../../stages/pipeline/execute.js';
import type { Properties } from './properties.js';

/** The response's revision when it got the host's 404, which middleware may still replace on the way out. */
const notFoundAt = new WeakMap<Context, number>();

/** Makes what middleware returns the reply, by IOPA 4's rules. */
export function withResults(middleware: Middleware): Middleware {
  return (context, next) => {
    const result = middleware(context, next);
    return result === DONE
      ? result
      : after(result, (value) => {
          applyResult(context, value);
        });
  };
}

/** The first answer is final, unless the request has failed since. */
function applyResult(context: Context, result: unknown): void {
  const { response } = context;
  if (result instanceof Error) throw result;
  if (result == null || isOwnState(result, response) || response.headersSent || response.writer.isEnded)
    return;
  if (notFoundAt.get(context) === response.revision) response.status(200).send();
  else if (response.isAnswered && !context.error) return;
  response.respondWith(result);
}

/** IOPA's end of the pipeline: the app's own handler, else the status that middleware has set, else 404. */
export function answerUnclaimed(context: Context, { notFound }: Properties): Awaitable<void> {
  const { response } = context;
  const status = response['iopa.StatusCode'];
  if (notFound) {
    response.status(status ?? 404).send();
    return after(notFound.call(context, context), (result) => {
      if (result != null && !response.headersSent) response.respondWith(result);
    });
  }
  if (status !== null) {
    response.status(status).send();
    return;
  }
  replyNotFound(context);
  notFoundAt.set(context, response.revision);
}
