import { after, type Awaitable } from '../../stages/base/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import type { Work } from '../../stages/pipeline/steps.js';
import type { SchemeRegistry } from './registry.js';
import { authOf } from './request-auth.js';

/** Authenticate's own work: the schemes' callbacks, then the default scheme, or `remote` in its place. */
export function authenticateWork({ all, defaults }: SchemeRegistry, remote?: Work['run']): Work[] {
  const callbacks = all
    .filter(({ outline }) => outline.handleRequest)
    .map((each): Work => ({
      phase: 'Authenticate',
      name: `callback of ${each.name}`,
      run: (context) =>
        after(each.instance(context), (scheme) =>
          after(scheme.handleRequest?.(context), () => endIfAnswered(context)),
        ),
    }));
  if (defaults.authenticate === undefined) return callbacks;
  const name = `scheme ${defaults.authenticate}`;
  return [
    ...callbacks,
    { phase: 'Authenticate', name, run: remote ?? identify, isForShadow: remote !== undefined },
  ];
}

/** Ends the request if a scheme has answered it. Returns whether it has ended. */
export function endIfAnswered(context: Context): boolean {
  if (context.response.isAnswered) context.completeRequest();
  return context.state.isCompleted;
}

export function identify(context: Context): Awaitable<void> {
  return after(authOf(context).resultOf(), ({ principal }) => {
    if (principal) context.user = principal;
    endIfAnswered(context);
  });
}
