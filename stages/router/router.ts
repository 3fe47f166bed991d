import FindMyWay from 'find-my-way';
import type { Context } from '../context/context.js';
import type { Handler, Route, RouteMatch, RouteSettings } from '../context/endpoint.js';
import { runHandler } from '../pipeline/execute.js';
import type { Settings } from '../context/runtime.js';
import type { Contribution } from '../pipeline/resident.js';

export type RouterOptions = Record<string, never>;

/** The routes, compiled. Its mapper is asked last, after files and the fallback. */
export interface Routing extends Contribution {
  readonly routes: readonly Route[];
  readonly find: (context: Context) => RouteMatch | undefined;
}

export class Router {
  readonly #routes: Route[] = [];

  constructor(
    readonly options: RouterOptions,
    readonly capabilities: Record<string, unknown>,
  ) {}

  add(method: string, path: string, handler: Handler, options: RouteSettings = {}): void {
    this.#routes.push({
      method,
      path,
      options,
      endpoint: { kind: 'route', execute: (context) => runHandler(context, handler) },
    });
  }

  compile(_settings: Settings): Routing {
    const tree = FindMyWay({ caseSensitive: false, ignoreTrailingSlash: true });
    for (const route of this.#routes) tree.on(route.method as 'GET', route.path, () => undefined, route);
    return {
      routes: this.#routes,
      find(context) {
        const found = tree.find(context.method as 'GET', context.target.path.encoded);
        return found
          ? { route: found.store as Route, params: found.params as Record<string, string> }
          : undefined;
      },
    };
  }
}
