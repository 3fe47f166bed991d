import { IncomingMessage, type ServerResponse } from 'node:http';
import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { adaptConnect, type ConnectMiddleware } from '../../stages/adapters/connect/middleware.js';
import { headerEntries } from '../../stages/adapters/iopa/headers.js';
import { DONE } from '../../stages/base/awaitable.js';
import { StagehostError } from '../../stages/base/errors.js';
import { Context } from '../../stages/context/context.js';
import { encodePath } from '../../stages/context/request/path.js';
import type { Next } from '../../stages/pipeline/entries.js';
import type { Host } from '../host.js';
import type { ServerApplication } from '../servers/server.js';
import { FactoryContext } from './factory.js';

/** IOPA's application function. */
export type AppFunc = (context: Context) => unknown;

/** What `app.build()` returns: an AppFunc that is also a Node request listener. */
export interface BuiltApp {
  <C extends Context | ForeignContext>(context: C): Promise<C>;
  (req: IncomingMessage, res: ServerResponse): void;
}

/** The dictionary that another IOPA 1 server supplies. Its response's `iopa.Body` is a writable stream. */
export type ForeignContext = Record<string, unknown> & { response: Record<string, unknown> };

/** The host behind each built app, so that a bridge need not put a second one in front of it. */
export const hostsOfApps = new WeakMap<object, Host>();

export function buildApp(host: Host): BuiltApp {
  const listener = host.buildHttp();
  const nested = connect(listener);
  const run = async (context: unknown, next?: Next): Promise<unknown> => {
    if (context instanceof FactoryContext && !context.isRunning) return context.run(host.lifetime.start());
    if (context instanceof Context) await nested(context as Context, next);
    else await serveForeign((await host.lifetime.start()).application, context);
    return context;
  };

  const app = (context: unknown, next?: unknown): unknown => {
    if (
      context instanceof IncomingMessage ||
      typeof (next as ServerResponse | undefined)?.writeHead === 'function'
    ) {
      listener(context as IncomingMessage, next as ServerResponse);
      return undefined;
    }
    const running = run(context, next as Next | undefined);
    // IOPA's own example never looks at the promise. A request's error is in the log, and must not end the process.
    running.catch((error: unknown) => {
      if (!(context instanceof Context && error === context.error)) {
        host.lifetime.running?.runtime.logger.error({ err: error }, 'An IOPA context could not be run.');
      }
    });
    return running;
  };
  hostsOfApps.set(app, host);
  return app as BuiltApp;
}

/** Makes an AppFunc of a Connect application or a Node request listener. It resolves once that has answered. */
export function connect(application: ConnectMiddleware): (context: Context, next?: Next) => Promise<void> {
  const middleware = adaptConnect(application);
  return async (context, next) => {
    await middleware(context, next ?? (() => DONE));
  };
}

async function serveForeign({ send }: ServerApplication, given: unknown): Promise<void> {
  const context = Object(given) as Partial<ForeignContext>;
  const { response } = context;
  const output = response?.['iopa.Body'] as Partial<Writable> | undefined;
  if (!response || typeof output?.write !== 'function') {
    throw new StagehostError(
      'SH_BAD_CONTEXT',
      'The app takes a context from createContext, or a dictionary whose response["iopa.Body"] is a writable stream.',
    );
  }
  const text = (key: string): string | undefined =>
    (typeof context[key] === 'string' && context[key]) || undefined;
  const query = text('iopa.QueryString');
  const body = context['iopa.Body'] as string | Uint8Array | Readable | null | undefined;
  const { message, upgraded, finished } = await send({
    method: text('iopa.Method') ?? 'GET',
    url:
      (encodePath((text('iopa.PathBase') ?? '') + (text('iopa.Path') ?? '')) || '/') +
      (query ? `?${query}` : ''),
    headers: Object.fromEntries(headerEntries(context['iopa.Headers'])),
    body:
      typeof body === 'object' && body && 'pipe' in body ? new Readable().wrap(body) : (body ?? undefined),
    peer: {
      scheme: text('iopa.Scheme')?.replace(/:$/, ''),
      protocol: text('iopa.Protocol'),
      // The default would be loopback, which an application may trust.
      remoteAddress: text('server.RemoteAddress') ?? '',
    },
  });
  upgraded?.destroy();

  const {
    connection: _own,
    'keep-alive': _idle,
    'transfer-encoding': _framing,
    ...headers
  } = message.headers;
  response['iopa.StatusCode'] = message.statusCode;
  response['iopa.ReasonPhrase'] = message.statusMessage;
  Object.assign((response['iopa.Headers'] ??= {}), headers);
  await pipeline(message, output as Writable).finally(() => finished);
}
