import type { Awaitable } from '../base/awaitable.js';
import type { Context } from '../context/context.js';
import type { Prefix } from '../context/request/path.js';
import type { Stage } from '../lifecycle.js';
import type { Setup } from './feature.js';

/** Runs the rest of the request. It rejects with an error that nothing downstream has handled. */
export type Next = () => Promise<void>;

/** The one native shape. Every other style is adapted to it. */
export type Middleware = (context: Context, next: Next) => unknown;

/** Returns to say that the error is handled, or throws it, or another, to pass it on. */
export type ErrorHandler = (context: Context, error: Error) => Awaitable<void>;

export interface MiddlewareEntry {
  readonly kind: 'middleware';
  readonly name: string;
  /** Runs once, at start-up. */
  readonly create: (setup: Setup) => Middleware;
}

export interface ErrorHandlerEntry {
  readonly kind: 'errorHandler';
  readonly name: string;
  readonly handle: ErrorHandler;
}

export interface BranchEntry {
  readonly kind: 'branch';
  readonly name: string;
  readonly condition: Prefix | ((context: Context) => Awaitable<boolean>);
  readonly entries: readonly Entry[];
  /** A mount goes on with the middleware after it. A branch does not. */
  readonly rejoins: boolean;
  readonly beforeAuthorize: boolean;
}

export interface MarkerEntry {
  readonly kind: 'marker';
  readonly stage: Stage;
}

/** Entries that can only be listed at start-up, because their set-up uses services. */
export interface DeferredEntry {
  readonly kind: 'deferred';
  readonly expand: (setup: Setup) => readonly Entry[];
}

/** One call on a pipeline builder, as plain data. */
export type Entry = MiddlewareEntry | ErrorHandlerEntry | BranchEntry | MarkerEntry | DeferredEntry;

/** Middleware whose style has been stated, so that `use` need not tell it from parameter names. */
export class AdaptedMiddleware {
  /** @internal */
  readonly entry: MiddlewareEntry | ErrorHandlerEntry;
  // Keeps the type nominal in the published declarations, where `entry` is left out.
  declare private readonly brand: never;

  /** @internal */
  constructor(entry: MiddlewareEntry | ErrorHandlerEntry) {
    this.entry = entry;
  }
}

export interface UseOptions {
  /** What the stage map, warnings and traces call it. Default: the function's name. */
  name?: string;
  /** Says that this branch or mount is meant to run before Authorize, although a guard covers its path. */
  beforeAuthorize?: boolean;
}
