import type { Awaitable } from '../awaitable.js';
import type { CachePolicy } from '../cache/cache.js';
import type { SessionMode } from '../session/session.js';
import type { Authorize } from './authentication.js';
import type { Context } from './context.js';

/** Its result is the reply: a string is plain text, bytes, a stream or a `Response` go as they are, the rest is JSON. */
export type Handler = (context: Context) => unknown;

/** What will answer at Execute. */
export interface Endpoint {
  readonly kind: 'route' | 'file' | 'fallback' | 'remapped' | 'refusal' | 'outer';
  /** The endpoint has time-outs of its own, so the handler time-out leaves it alone. */
  readonly isUntimed?: boolean;
  /** Leaves the answer in `context.response`. */
  execute(context: Context): unknown;
}

/** Asked in turn at MapHandler; the first endpoint wins. */
export type EndpointMapper = (context: Context) => Awaitable<Endpoint | undefined>;

/** The route options that stages other than the router's read. */
export interface RouteSettings {
  /** Who may call the route. With a list, each entry must pass. Path rules apply as well. */
  authorize?: Authorize | readonly Authorize[];
  /** Exempts the route from path rules, the fallback policy and its groups' policies. */
  allowAnonymous?: boolean;
  /** The most bytes of body to read, in place of `limits.bodySize`. */
  bodyLimit?: number;
  /** `false` exempts the route from the antiforgery check. */
  antiforgery?: boolean;
  /** Keeps the route's replies in the output cache. `false` exempts it from its path's policy. */
  cache?: CachePolicy | false;
  /** What the handler may do with `context.session`. */
  session?: SessionMode;
}

export const ROUTE_SETTINGS: readonly (keyof RouteSettings)[] = [
  'authorize',
  'allowAnonymous',
  'bodyLimit',
  'antiforgery',
  'cache',
  'session',
];

export interface Route {
  readonly method: string;
  /** The pattern as it was registered, after its groups' prefixes. */
  readonly path: string;
  readonly options: Readonly<RouteSettings>;
  /** @internal */
  readonly endpoint: Endpoint;
}

export interface RouteMatch {
  readonly route: Route;
  readonly params: Record<string, string>;
}

/** A route's input. Where the route has a schema, it has been validated and coerced. */
export interface Input {
  body: unknown;
  query: unknown;
  params: unknown;
  headers: unknown;
}
