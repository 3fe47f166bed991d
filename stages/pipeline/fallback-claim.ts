import { after, type Awaitable } from '../base/awaitable.js';
import { StagehostError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import type { EndpointMapper } from '../context/endpoint.js';
import { mapEndpoint } from './execute.js';
import type { BranchStep, FallbackTest } from './steps.js';

/**
 * Tells the guards whether a request is the old app's: no route, file, branch or mount would serve it. Some checks
 * are then left to the old app, which makes its own.
 */
export function fallbackClaim(
  mappers: readonly EndpointMapper[],
  branches: readonly BranchStep[],
): FallbackTest {
  const anyBranch = (context: Context, at = 0): Awaitable<boolean> => {
    const branch = branches[at];
    return branch ? after(branch.test(context), (isTaken) => isTaken || anyBranch(context, at + 1)) : false;
  };
  return (context, { waivesChecks = true } = {}) =>
    after(mapEndpoint(context, mappers), () => {
      if (context.handlerMapping.endpoint?.kind !== 'fallback') return false;
      return after(anyBranch(context), (isTaken) => {
        if (!isTaken && waivesChecks) refuseOtherAnswers(context);
        return !isTaken;
      });
    });
}

// Whether a subscriber or plain middleware, such as serve-static at the root, will answer cannot be known until it does.
function refuseOtherAnswers(context: Context): void {
  const { response, handlerMapping, target } = context;
  const { version } = target;
  if (response.headersSent) return;
  response.onSendingHeaders(() => {
    const isContent =
      (response.statusCode < 300 || response.statusCode === 304) && context.method !== 'OPTIONS';
    if (!isContent || handlerMapping.hasRunEndpoint || target.version !== version) return;
    throw new StagehostError(
      'SH_UNGUARDED_ANSWER',
      `Middleware or a subscriber answered a request whose checks had been left to the old app. Mount it at a prefix, or make it a route, so that they apply.`,
    );
  });
}
