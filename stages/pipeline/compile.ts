import { after } from '../base/awaitable.js';
import { HttpError, StagehostError } from '../base/errors.js';
import type { Logger } from '../base/logger.js';
import type { Context } from '../context/context.js';
import type { EndpointMapper } from '../context/endpoint.js';
import { ROOT, isUnder, joinPrefixes, type Prefix } from '../context/request/path.js';
import {
  isBeforeAuthorize,
  lifecycle,
  phaseOf,
  type LifecycleEvent,
  type Phase,
  type Stage,
} from '../lifecycle.js';
import type { Entry } from './entries.js';
import { executeEndpoint, mapEndpoint } from './execute.js';
import { fallbackClaim } from './fallback-claim.js';
import type { Setup } from './feature.js';
import { placeInStages, type Branch, type Component, type Placement } from './markers.js';
import type { BranchStep, Pipeline, ScopedErrorHandler, Step, Subscriber, Work } from './steps.js';

/** The Authorize stage's own work, which the pipeline repeats when the target changes. */
export interface Gate {
  readonly name: string;
  /** Completes the request if the caller may not go on. */
  authorize(context: Context): unknown;
  /** Told of every mount. It names a guard that covers some path under the prefix. */
  guardOver(prefix: Prefix): string | undefined;
}

export interface Plan {
  readonly lists: readonly (readonly Entry[])[];
  readonly subscribers: readonly Subscriber[];
  readonly work: readonly Work[];
  readonly mappers: readonly EndpointMapper[];
  readonly gate: Gate;
  /** Answers, in place of the 404, a request that no route or mapper claims. */
  readonly unclaimed?: Work['run'];
}

/** Where in the registrations a component stands. */
interface Scope {
  readonly stage: Stage;
  readonly list: number;
  readonly mount: Prefix;
  readonly branch: BranchStep | undefined;
  /** Whether the app has accepted running here before Authorize. */
  readonly isMeant: boolean;
}

export function compilePipeline(plan: Plan, setup: Setup): Pipeline {
  const { gate } = plan;
  const lists = plan.lists.map((entries) => placeInStages(entries, setup));
  const errorHandlers: ScopedErrorHandler[] = [];
  const on = (event: LifecycleEvent): Subscriber[] => plan.subscribers.filter((each) => each.event === event);

  const checks = plan.work
    .filter((each) => each.precedesGate)
    .reduceRight<Work['run']>(
      (rest, { run }) =>
        (context) =>
          after(run(context), () => (context.state.isCompleted ? undefined : rest(context))),
      (context) => gate.authorize(context),
    );

  // Each does nothing unless the target is new to it, so they are repeated wherever a rewrite could matter.
  const authorize = (phase: Phase, isRepeat: boolean): Step[] => [
    work({ phase, name: gate.name, run: onNewTarget(checks) }, isRepeat),
  ];
  const map = (phase: Phase): Step =>
    work(
      { phase, name: 'map handler', run: (context) => mapEndpoint(context, plan.mappers) },
      phase !== 'MapHandler',
    );
  const execute = (context: Context): unknown => executeEndpoint(context, plan.unclaimed);

  function compile(component: Component, scope: Scope): Step[] {
    const { stage: phase, list, mount, branch } = scope;
    const { name } = component;
    if (component.kind === 'errorHandler') {
      errorHandlers.push({ name, handle: component.handle, mount, branch });
      return [];
    }
    if (component.kind === 'branch') return compileBranch(component, scope);
    // Middleware can answer too, so it must not see a target that an earlier step swapped in unauthorized.
    const recheck = isBeforeAuthorize(phase) ? [] : authorize(phase, true);
    return [...recheck, { kind: 'middleware', phase, name, list, run: component.create(setup) }];
  }

  function compileBranch(
    { name, condition, entries, rejoins, beforeAuthorize }: Branch,
    outer: Scope,
  ): Step[] {
    const { stage: phase, list } = outer;
    const isPrefix = typeof condition !== 'function';
    const mount = isPrefix ? joinPrefixes(outer.mount, condition) : outer.mount;
    const test = isPrefix
      ? (context: Context): boolean => isUnder(context.target.path.decoded, mount)
      : condition;
    const step = { kind: 'branch' as const, phase, name, list, test, mount, length: 0 };
    const isMeant = outer.isMeant || beforeAuthorize;
    const scope = { ...outer, mount, isMeant, branch: rejoins ? outer.branch : step };
    const inner = entries.flatMap((entry) => compile(entry, scope));
    if (rejoins && inner.length === 0) return [];
    const guard = isPrefix ? gate.guardOver(mount) : undefined;
    if (!isMeant) refuseAheadOfGuard(name, phase, guard);
    step.length = inner.length + 1;
    return [step, ...inner, { kind: 'leave', phase, name, list, rejoins, mount: outer.mount }];
  }

  const middleware = lists.flatMap((placements, list) =>
    placements.flatMap((placement) => {
      warnIfOverruled(placement, setup.logger);
      const scope = { stage: placement.stage, list, mount: ROOT, branch: undefined, isMeant: false };
      return compile(placement.component, scope);
    }),
  );

  const rows = lifecycle.map((row): Step[] => {
    const phase = phaseOf(row);
    return [
      ...(phase === 'Authorize' || phase === 'ResolveCache' ? authorize(phase, phase !== 'Authorize') : []),
      ...(phase === 'MapHandler' ? [map(phase)] : []),
      ...plan.work.filter((each) => each.phase === phase && !each.precedesGate).map((each) => work(each)),
      ...('event' in row ? on(row.event) : []).map((each) => subscriber(phase, each)),
      ...middleware.filter((step) => step.phase === phase),
      ...(phase === 'BeginRequest'
        ? [work({ phase, name: 'check request', run: refuseMalformed }, true)]
        : []),
      ...(phase === 'Execute' ? [map(phase), ...authorize(phase, true)] : []),
      ...(phase === 'Execute' ? [work({ phase, name: 'handler', run: execute })] : []),
    ];
  });
  const startOf = (phase: Phase): number =>
    rows.slice(0, lifecycle.map(phaseOf).indexOf(phase)).flat().length;

  return {
    steps: rows.flat(),
    logAt: startOf('LogRequest'),
    endAt: startOf('EndRequest'),
    floating: {
      PreSendRequestHeaders: on('PreSendRequestHeaders'),
      PreSendRequestContent: on('PreSendRequestContent'),
      RequestCompleted: on('RequestCompleted'),
      Error: on('Error'),
    },
    errorHandlers,
    placements: lists.flat(),
    isLeftToFallback: fallbackClaim(
      plan.mappers,
      middleware.filter((step) => step.kind === 'branch'),
    ),
  };
}

function work({ phase, name, run }: Work, isRoutine = false): Step {
  return { kind: 'work', phase, name, run, isRoutine };
}

function subscriber(phase: Phase, { name, run }: Subscriber): Step {
  return { kind: 'subscriber', phase, name, run, isRoutine: false };
}

function onNewTarget(check: Work['run']): Work['run'] {
  return (context) => (context.handlerMapping.beginAuthorizing() ? check(context) : undefined);
}

// After BeginRequest, so that every EndRequest has had its BeginRequest.
function refuseMalformed(context: Context): void {
  if (context.target.fault) throw context.target.fault;
  if (context.origin.isMalformed) throw new HttpError(400, 'The Host header is malformed.');
}

function refuseAheadOfGuard(name: string, stage: Stage, guard: string | undefined): void {
  if (guard === undefined || !isBeforeAuthorize(stage)) return;
  throw new StagehostError(
    'SH_AHEAD_OF_AUTHORIZE',
    `A stage marker runs ${name} in ${stage}, where ${guard} cannot protect it. ` +
      'Add it after that marker, or pass { beforeAuthorize: true } if that is what you mean.',
  );
}

function warnIfOverruled({ component, stage, asked, marker }: Placement, log: Logger): void {
  if (asked === undefined || asked === stage || component.kind === 'errorHandler') return;
  log.warn(
    { code: 'SH_MARKER_OVERRULED', middleware: component.name, asked, stage },
    `${component.name} is marked ${asked} but runs in ${stage}, because the later marker ${stage} ` +
      `(marker ${String(marker)}) pulls it forward. Add middleware in the order of its stages.`,
  );
}
