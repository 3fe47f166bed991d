import type { Handler } from '../../stages/context/endpoint.js';
import type { Middleware } from '../../stages/pipeline/entries.js';
import { readArguments } from '../../stages/router/declaration.js';
import type { RouteOptions, RouterOptions } from '../../stages/router/index.js';
import type { Host } from '../host.js';
import { App } from './app.js';
import type { AppBuilder } from './builder.js';
import { RouteChain } from './route-chain.js';
import { badMiddleware, fromConstructor } from './styles.js';

export interface RouteMethod<Self> {
  (path: string, handler: Middleware, options?: RouteOptions): Self;
  (path: string, options: RouteOptions, handler: Middleware): Self;
  (path: string, options: RouteOptions & { handler: Middleware }): Self;
}

type Verb = 'get' | 'post' | 'put' | 'patch' | 'delete' | 'head' | 'options' | 'all';

/** An app with IOPA 4's route methods, on the host's router. Handlers take `(context, next)`. */
export class RouterApp extends App {
  readonly #chain = new RouteChain(this.properties);
  readonly get = this.#method('get');
  readonly post = this.#method('post');
  readonly put = this.#method('put');
  readonly patch = this.#method('patch');
  readonly delete = this.#method('delete');
  readonly del = this.delete;
  readonly head = this.#method('head');
  readonly options = this.#method('options');
  readonly all = this.#method('all');

  /** Shares a schema with every route, by its `$id`. */
  addSchema(schema: Parameters<Host['addSchema']>[0]): this {
    this.host.addSchema(schema);
    return this;
  }

  #method(verb: Verb): RouteMethod<this> {
    return (path: string, ...rest: unknown[]) => {
      const method = verb.toUpperCase();
      const { callback, options } = readArguments(`${method} ${path}`, rest);
      const handler = this.#chain.add(
        method,
        path,
        callback as unknown as Middleware,
        Object.keys(options).length > 0,
      );
      (this.host[verb] as (path: string, handler: Handler, options: object) => unknown)(
        path,
        handler,
        options,
      );
      return this;
    };
  }
}

/** For `app.use(SchemaRouter, 'Schema Router', options)`. The router is built in, so this only sets its options. */
export const SchemaRouter = fromConstructor(function SchemaRouter(app: AppBuilder, options?: RouterOptions) {
  if (!(app instanceof App)) throw badMiddleware('Add SchemaRouter to the app itself, not to a branch.');
  app.host.registrations.router.configure(options ?? {});
});
