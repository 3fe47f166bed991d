import { after, quietly } from '../../stages/base/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import type { Handler, Route } from '../../stages/context/endpoint.js';
import type { Middleware } from '../../stages/pipeline/entries.js';
import { parsePath } from '../../stages/router/pattern.js';
import { RouteTable } from '../../stages/router/table.js';
import type { Properties } from './properties.js';
import { answerUnclaimed, withResults } from './results.js';

interface ChainedRoute {
  readonly run: Middleware;
  readonly table: RouteTable;
  /** A wildcard whose handler takes `next`, such as `app.all('/admin/*', guard)`. */
  readonly isGuard: boolean;
  /** A route with options cannot be fallen into, since its policy and schemas would be skipped. */
  readonly hasOptions: boolean;
}

/**
 * In IOPA 4 the handlers of all matching routes form a chain. The host's router picks the most specific route;
 * the guards added before it run first, and its `next` leads on to the other matches.
 */
export class RouteChain {
  readonly #routes: ChainedRoute[] = [];

  constructor(private readonly properties: Properties) {}

  add(method: string, path: string, handler: Middleware, hasOptions: boolean): Handler {
    const table = new RouteTable();
    for (const pattern of parsePath(path)) table.add({ method } as Route, pattern);
    const own = {
      run: withResults(handler),
      table,
      isGuard: path.includes('*') && handler.length > 1,
      hasOptions,
    };
    const guards = this.#routes.filter((route) => route.isGuard);
    this.#routes.push(own);

    const routes = this.#routes;
    function* chain(): Generator<ChainedRoute> {
      yield* guards;
      yield own;
      for (const route of routes)
        if (route !== own && !route.hasOptions && !guards.includes(route)) yield route;
    }
    return (context) => this.#proceed(context, chain());
  }

  #proceed(context: Context, rest: Iterator<ChainedRoute, unknown>): unknown {
    const { response, handlerMapping } = context;
    if (response.isAnswered) return undefined;
    for (let step = rest.next(); !step.done; step = rest.next()) {
      const params = step.value.table.find(context.method, context.target.path.encoded)?.params;
      if (!params) continue;
      let downstream: Promise<void> | undefined;
      const next = async (): Promise<void> => {
        await this.#proceed(context, rest);
        handlerMapping.useParams(params);
      };
      handlerMapping.useParams(params);
      const result = step.value.run(context, () => quietly((downstream ??= next())));
      // As in the pipeline, a handler that does not wait for `next()` still lets the rest answer.
      return after(result, () => (response.isAnswered ? undefined : downstream));
    }
    return response.headersSent ? undefined : answerUnclaimed(context, this.properties);
  }
}
