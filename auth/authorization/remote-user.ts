import { after, catching, type Awaitable } from '../../stages/base/awaitable.js';
import { toError } from '../../stages/base/errors.js';
import type { Context } from '../../stages/context/context.js';
import type { Gate } from '../../stages/pipeline/compile.js';
import { identify } from '../registry/authenticate.js';
import type { Guards } from './guards.js';
import type { FallbackTest } from '../../stages/pipeline/steps.js';

/** Finds the user when that takes a call to the old app, which costs time and can fail. */
export class RemoteUser {
  /** The requests that went without the call, and the version of the target for which that was decided. */
  readonly #skipped = new WeakMap<Context, number>();

  constructor(
    private readonly guards: Guards,
    private readonly isLeftToFallback: FallbackTest,
    private readonly isAlwaysAsked: boolean,
  ) {}

  /** Authenticate's work, in place of `identify`. */
  readonly identify = (context: Context): Awaitable<void> => {
    if (context.runtime.isShadow && context.user.isAuthenticated) return;
    const { handlerMapping, connection, target } = context;
    const { guards, ruleSets } = this.guards.demandsOf(context);
    const isGuarded = guards.length > 0 || ruleSets.some((rules) => !rules.forFallback.isEmpty);
    if (isGuarded || handlerMapping.isProvisional) return identify(context);

    // A shadow run asks for itself, after the reply, but it cannot use the client's connection.
    const isForShadow = handlerMapping.heldBack?.isShadowed && connection.isPinned;
    const hasRules = ruleSets.length > 0;
    const maySkip = !this.isAlwaysAsked && !isForShadow && !context.route;
    return after(maySkip && this.isLeftToFallback(context, { waivesChecks: hasRules }), (isLeft) => {
      if (isLeft) return void this.#skipped.set(context, target.version);
      if (hasRules) return identify(context);
      return catching(
        () => identify(context),
        (error) => {
          // Only code that reads the user needs it. A file's handler does, just to mark the reply as private.
          if (handlerMapping.endpoint?.kind !== 'file') context.loseUser(toError(error));
        },
      );
    });
  };

  /** A rewrite can lead from the old app's pages to a guard or a route. */
  before(gate: Gate): Gate {
    return {
      ...gate,
      authorize: (context) => {
        const version = this.#skipped.get(context);
        if (version === undefined || version === context.target.version) return gate.authorize(context);
        this.#skipped.delete(context);
        return after(this.identify(context), () =>
          context.state.isCompleted ? undefined : gate.authorize(context),
        );
      },
    };
  }
}
