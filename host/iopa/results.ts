import { after, type Awaitable } from '../../stages/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import { isOwnState } from '../../stages/context/iopa-reply.js';
import { replyWithStatus } from '../../stages/pipeline/error-reply.js';
import { DONE } from '../../stages/pipeline/frame.js';
import type { Middleware } from '../../stages/pipeline/registration.js';
import type { Host } from '../host.js';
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
  if (result == null || isOwnState(result, response) || response.headersSent || response.outgoing.isEnded)
    return;
  if (notFoundAt.get(context) === response.revision) response.status(200).send();
  else if (response.isAnswered && !context.error) return;
  response.respondWith(result);
}

/** IOPA's end of the pipeline: the app's own handler, else the status that middleware has set, else 404. */
export function answerUnclaimed(
  context: Context,
  status: number | null,
  { notFound }: Properties,
): Awaitable<void> {
  const { response } = context;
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
  replyWithStatus(context, 404, `Nothing answers ${context.method} at this path.`);
  notFoundAt.set(context, response.revision);
}

/**
 * Whether anything claims a request is known only after Execute, when the host has already written its 404.
 * So the last middleware notes how the response stood, and the first work after the handler goes back to that.
 */
export function handleUnclaimed(host: Host, properties: Properties): void {
  const statuses = new WeakMap<Context, number | null>();
  const note: Middleware = (context, next) => {
    const { response } = context;
    if (!context.route && !response.isAnswered && !response.headersSent) {
      statuses.set(context, response['iopa.StatusCode']);
    }
    return next();
  };
  const run = (context: Context): Awaitable<void> => {
    const status = statuses.get(context);
    if (status === undefined || context.state.endpoint) return;
    return answerUnclaimed(context, status, properties);
  };
  const name = 'IOPA default app';
  host.blueprint.tracks.push([
    { kind: 'middleware', name, create: () => note },
    { kind: 'marker', stage: 'Execute' },
  ]);
  host.addResident(name, () => ({ work: [{ phase: 'PostRequestHandlerExecute', name, run }] }));
}
