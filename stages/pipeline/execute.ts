import { after, type Awaitable } from '../base/awaitable.js';
import type { Context } from '../context/context.js';
import type { Endpoint, EndpointMapper, Handler } from '../context/endpoint.js';
import { replyWithStatus } from './error-reply.js';

/** MapHandler's own work. It runs again before the handler, and does nothing unless the target has changed. */
export function mapEndpoint(context: Context, mappers: readonly EndpointMapper[]): Awaitable<void> {
  const mapping = context.handlerMapping;
  if (!mapping.beginMapping()) return;
  const handler = mapping.remap?.handler;
  mapping.setEndpoint(
    handler ? { kind: 'remapped', execute: () => runHandler(context, handler) } : mapping.route?.endpoint,
  );
  if (mapping.endpoint) return;
  return after(askMappers(context, mappers, 0), (endpoint) => mapping.setEndpoint(endpoint));
}

/** Execute's own work. An answer that middleware has already given is final. */
export function executeEndpoint(context: Context, unclaimed: Handler = notFound): unknown {
  const { handlerMapping, response } = context;
  const endpoint = handlerMapping.beginExecuting();
  if (endpoint) return endpoint.execute(context);
  return response.isAnswered || response.headersSent ? undefined : unclaimed(context);
}

export function notFound(context: Context): void {
  replyWithStatus(context, 404, `Nothing answers ${context.method} at this path.`);
}

/** Calls a handler and makes its result the reply. */
export function runHandler<C extends Context>(context: C, handler: (context: C) => unknown): Awaitable<void> {
  return after(handler(context), (result) => {
    sendResult(context, result);
  });
}

function sendResult(context: Context, result: ReturnType<Handler>): void {
  if (context.state.hasTimedOut) return;
  if (result instanceof Error) throw result;
  // `return context.response.…` and `return stream.pipe(res)` mean that the handler has answered itself.
  const { response } = context;
  if (result === undefined || result === response || result === context) return;
  if (result === response.writer.res || response.writer.isEnded) return;
  response.send(result);
}

function askMappers(
  context: Context,
  mappers: readonly EndpointMapper[],
  at: number,
): Awaitable<Endpoint | undefined> {
  const mapper = mappers[at];
  return mapper && after(mapper(context), (endpoint) => endpoint ?? askMappers(context, mappers, at + 1));
}
