import type { Awaitable } from '../base/awaitable.js';
import type { CachePolicy } from '../cache/feature.js';
import type { Rollout } from '../rollout/rule.js';
import type { ShadowOptions } from '../rollout/shadow.js';
import type { Authorize } from './authentication.js';
import type { Context } from './context.js';
import type { SessionMode } from './session.js';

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
  /** Lifts the fallback policy, its groups' policies, and `host.authorize` on paths that its pattern spells out. */
  allowAnonymous?: boolean;
  /** The most bytes of body to read, in place of `limits.bodySize`. */
  bodyLimit?: number;
  /** `false` exempts the route from the antiforgery check, and `true` demands a token from every caller. */
  antiforgery?: boolean;
  /** Keeps the route's replies in the output cache. `false` exempts it from its path's policy. */
  cache?: CachePolicy | false;
  /** What the handler may do with `context.session`. */
  session?: SessionMode;
  /** Who gets this handler rather than the old app. Default `live`. */
  rollout?: Rollout;
  /** What a shadow run compares. */
  shadow?: ShadowOptions;
}

export const ROUTE_SETTINGS: readonly (keyof RouteSettings)[] = [
  'authorize',
  'allowAnonymous',
  'bodyLimit',
  'antiforgery',
  'cache',
  'session',
  'rollout',
  'shadow',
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
  /** The route's rollout depends on who is calling, which is not known yet. */
  readonly isProvisional?: boolean;
}

/** A route's input. Where the route has a schema, it has been validated and coerced. */
export interface Input {
  body: unknown;
  query: unknown;
  params: unknown;
  headers: unknown;
}
