import { StagehostError } from './base/errors.js';
import { suggest } from './base/text/suggest.js';

/**
 * The order of a request. The compiled pipeline, the types and the stage map all derive from this table.
 * Middleware resumes from `await next()` between the last two rows.
 */
export const lifecycle = [
  { event: 'BeginRequest' },
  { event: 'AuthenticateRequest', stage: 'Authenticate' },
  { event: 'PostAuthenticateRequest', stage: 'PostAuthenticate' },
  { event: 'AuthorizeRequest', stage: 'Authorize' },
  { event: 'PostAuthorizeRequest', stage: 'PostAuthorize' },
  { event: 'ResolveRequestCache', stage: 'ResolveCache' },
  { event: 'PostResolveRequestCache', stage: 'PostResolveCache' },
  { event: 'MapRequestHandler', stage: 'MapHandler' },
  { event: 'PostMapRequestHandler', stage: 'PostMapHandler' },
  { event: 'AcquireRequestState', stage: 'AcquireState' },
  { event: 'PostAcquireRequestState', stage: 'PostAcquireState' },
  { event: 'PreRequestHandlerExecute', stage: 'PreHandlerExecute' },
  { stage: 'Execute' },
  { event: 'PostRequestHandlerExecute' },
  { event: 'ReleaseRequestState' },
  { event: 'PostReleaseRequestState' },
  { event: 'UpdateRequestCache' },
  { event: 'PostUpdateRequestCache' },
  { event: 'LogRequest' },
  { event: 'PostLogRequest' },
  { event: 'EndRequest' },
] as const;

/** These fire when their moment comes, not at a fixed place in the table. */
const floatingEvents = [
  'PreSendRequestHeaders',
  'PreSendRequestContent',
  'RequestCompleted',
  'Error',
] as const;

type Row = (typeof lifecycle)[number];
export type Stage = Extract<Row, { stage: string }>['stage'];
export type FloatingEvent = (typeof floatingEvents)[number];
export type LifecycleEvent = Extract<Row, { event: string }>['event'] | FloatingEvent;

/** A row of the table, named by its stage, or by its event where it has no stage. */
export type Phase = Stage | Exclude<Row, { stage: string }>['event'] | 'RequestCompleted';

export const stages: readonly Stage[] = lifecycle.flatMap((row) => ('stage' in row ? row.stage : []));

export const events: readonly LifecycleEvent[] = [
  ...lifecycle.flatMap((row) => ('event' in row ? row.event : [])),
  ...floatingEvents,
];

/** The stage names as constants, like Katana's `PipelineStage`. */
export const Stage = Object.freeze(Object.fromEntries(stages.map((stage) => [stage, stage]))) as {
  readonly [S in Stage]: S;
};

export function phaseOf(row: Row): Phase {
  return 'stage' in row ? row.stage : row.event;
}

export function isBefore(stage: Stage, other: Stage): boolean {
  return stages.indexOf(stage) < stages.indexOf(other);
}

/** Until Authorize, the user is not settled and no guard has run. */
export function isBeforeAuthorize(phase: Phase): boolean {
  return phase === 'BeginRequest' || phase === 'Authenticate' || phase === 'PostAuthenticate';
}

export function checkStage(name: Stage): Stage {
  if (stages.includes(name)) return name;
  throw new StagehostError('SH_UNKNOWN_STAGE', `"${name}" is not a stage. ${suggest(name, stages)}`);
}

export function checkEvent(name: LifecycleEvent): LifecycleEvent {
  if (events.includes(name)) return name;
  throw new StagehostError('SH_UNKNOWN_EVENT', `"${name}" is not an event. ${suggest(name, events)}`);
}
