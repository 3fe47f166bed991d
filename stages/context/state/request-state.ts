import type { AsyncResource } from 'node:async_hooks';
import type { Phase } from '../../lifecycle.js';
import type { Step } from '../../pipeline/steps.js';
import type { Endpoint, Handler, Route, RouteSettings } from '../endpoint.js';
import type { Session } from '../session.js';
import type { Trace } from './trace.js';

/** Where a request stands. The pipeline and the host's own work share it; applications see it through the context. */
export class RequestState {
  phase: Phase = 'BeginRequest';
  error: Error | undefined;
  /** The request has been cut short and will skip to LogRequest. */
  isCompleted = false;
  hasExecuted = false;
  /** Unlike `hasExecuted`, this stays false when something had answered before the endpoint's turn. */
  hasRunEndpoint = false;
  /** The handler time-out has passed, so a handler's late result must not replace the refusal. */
  hasTimedOut = false;
  /** RequestCompleted has fired and the clean-ups have run. */
  isFinished = false;
  remap: (Pick<RouteSettings, 'authorize'> & { handler: Handler }) | undefined;
  endpoint: Endpoint | undefined;
  /** The running handler's own parameters, where IOPA chains the handlers of several routes. */
  params: Record<string, string> | undefined;
  /** The route that matches, when its rollout leaves this request to the old app. */
  heldBack: { readonly route: Route; readonly isShadowed: boolean } | undefined;
  /** The latest step before LogRequest: the running one, or the one that ended the request. */
  lastStep: Step | undefined;
  /** The target versions that were last mapped and authorized. */
  mappedVersion = -1;
  authorizedVersion = -1;
  trace: Trace | undefined;
  session: Session | undefined;
  /** The request is a shadow run of a route: it may read shared state, and must change none. */
  isShadow = false;
  /** Its place in the host's list of requests in flight. */
  slot = -1;
  cleanups: (() => unknown)[] | undefined;
  /** The async context of the running Connect middleware, in which `req` raises its events. */
  asyncScope: AsyncResource | undefined;
}
