import type { Handler, RouteSettings } from '../context/endpoint.js';
import type { Router } from './router.js';

export interface RouterMethods {
  get(path: string, handler: Handler, options?: RouteSettings): this;
  post(path: string, handler: Handler, options?: RouteSettings): this;
}

export function routerMethods(router: Router): RouterMethods {
  const shorthand = (method: string): RouterMethods['get'] =>
    function (this: RouterMethods, path, handler, options) {
      router.add(method, path, handler, options);
      return this;
    };
  return { get: shorthand('GET'), post: shorthand('POST') };
}
