import { IncomingMessage, type ServerResponse } from 'node:http';
import { adaptConnect, type ConnectMiddleware } from '../../stages/adapters/connect/middleware.js';
import { DONE } from '../../stages/base/awaitable.js';
import { Context } from '../../stages/context/context.js';
import type { Next } from '../../stages/pipeline/entries.js';
import type { Host } from '../host.js';
import { FactoryContext } from './factory.js';
import { serveForeign, type ForeignContext } from './foreign.js';

/** IOPA's application function. */
export type AppFunc = (context: Context) => unknown;

/** What `app.build()` returns: an AppFunc that is also a Node request listener. */
export interface BuiltApp {
  <C extends Context | ForeignContext>(context: C): Promise<C>;
  (req: IncomingMessage, res: ServerResponse): void;
}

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
