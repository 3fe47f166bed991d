import type { Awaitable } from '../base/awaitable.js';
import type { Context } from '../context/context.js';
import type { Prefix } from '../context/request/path.js';
import type { FloatingEvent, LifecycleEvent, Phase } from '../lifecycle.js';
import type { ErrorHandler, Middleware } from './entries.js';
import type { Placement } from './markers.js';

export interface Subscriber {
  readonly event: LifecycleEvent;
  readonly name: string;
  readonly run: (context: Context) => unknown;
}

/** Something that the host itself does, ahead of a phase's subscribers. */
export interface Work {
  readonly phase: Phase;
  readonly name: string;
  /** A shadow run does this too, because a handler cannot work without it. */
  readonly isForShadow?: boolean;
  /** For Authorize: it comes before the guards, and is repeated with them for each new target. */
  readonly precedesGate?: boolean;
  readonly run: (context: Context) => unknown;
}

interface BaseStep {
  readonly phase: Phase;
  readonly name: string;
}

export interface CallStep extends BaseStep {
  readonly kind: 'work' | 'subscriber';
  /** A check that usually does nothing, which maps and traces leave out. */
  readonly isRoutine: boolean;
  readonly run: (context: Context) => unknown;
}

/** `list` numbers the middleware lists, each with its own markers: the host's, then those of OWIN apps. */
interface ListStep extends BaseStep {
  readonly list: number;
}

export interface MiddlewareStep extends ListStep {
  readonly kind: 'middleware';
  readonly run: Middleware;
}

/** The steps of a branch follow this one, up to its `leave`. */
export interface BranchStep extends ListStep {
  readonly kind: 'branch';
  readonly test: (context: Context) => Awaitable<boolean>;
  readonly mount: Prefix;
  /** How many steps a request that does not take the branch skips. */
  readonly length: number;
}

export interface LeaveStep extends ListStep {
  readonly kind: 'leave';
  readonly mount: Prefix;
  readonly rejoins: boolean;
}

export type Step = CallStep | MiddlewareStep | BranchStep | LeaveStep;

export interface ScopedErrorHandler {
  readonly name: string;
  readonly handle: ErrorHandler;
  readonly mount: Prefix;
  /** The branch that the request must have taken, for a handler that was added in one. */
  readonly branch: BranchStep | undefined;
}

/**
 * Whether the request goes to the old app, with nothing in Node to serve it. Unless `waivesChecks` is false, a yes
 * forbids middleware to answer in the old app's place.
 */
export type FallbackTest = (
  context: Context,
  options?: { readonly waivesChecks?: boolean },
) => Awaitable<boolean>;

/** The whole application as one flat list. An event with no subscriber has no step. */
export interface Pipeline {
  readonly steps: readonly Step[];
  /** The first step of LogRequest, where a request that is cut short goes. */
  readonly logAt: number;
  /** The first step of EndRequest, before which middleware resumes. */
  readonly endAt: number;
  readonly floating: Readonly<Record<FloatingEvent, readonly Subscriber[]>>;
  readonly errorHandlers: readonly ScopedErrorHandler[];
  readonly placements: readonly Placement[];
  readonly isLeftToFallback: FallbackTest;
}
