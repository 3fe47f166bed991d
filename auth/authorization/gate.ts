import { after, type Awaitable } from '../../stages/base/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import type { Principal } from '../../stages/context/request/principal.js';
import type { Gate } from '../../stages/pipeline/compile.js';
import { endIfAnswered } from '../registry/authenticate.js';
import { authOf } from '../registry/request-auth.js';
import type { Antiforgery } from './antiforgery.js';
import type { Demands, Guards } from './guards.js';
import type { FallbackTest } from '../../stages/pipeline/steps.js';
import { NEEDS_SIGN_IN, unmetNeed, userFor, type Guard } from './policies.js';
import type { RuleSet } from './rules.js';

interface Objection {
  readonly guard: string;
  readonly reason: string;
  readonly user: Principal;
  readonly schemes?: readonly string[];
}

/** Authorize's own work: who the user is for this target, then rules, policies and antiforgery. */
export function createGate(guards: Guards, antiforgery: Antiforgery, isLeftToFallback: FallbackTest): Gate {
  function judge(context: Context, demands: Demands, schemes: readonly string[]): unknown {
    const objecting = after(
      ruleObjection(context, demands.ruleSets, isLeftToFallback),
      (objection) => objection ?? guardObjection(context, demands.guards),
    );
    return after(objecting, (objection) =>
      objection ? refuse(context, objection, schemes) : antiforgery.check(context, demands.antiforgery),
    );
  }

  return {
    name: 'authorize',
    guardOver: (prefix) => guards.overMount(prefix),
    authorize(context) {
      if (context.target.version > 0) restoreUser(context);
      const demands = guards.demandsOf(context);
      const schemes = schemesOf(demands.guards);
      if (schemes.length === 0) return judge(context, demands, schemes);

      const auth = authOf(context);
      return after(auth.userOf(schemes), (user) => {
        auth.substitution = { user, original: context.user };
        context.user = user;
        return endIfAnswered(context) ? undefined : judge(context, demands, schemes);
      });
    },
  };
}

/** A user whom only the last target's schemes vouched for must not be judged at the next. */
function restoreUser(context: Context): void {
  const auth = authOf(context);
  if (auth.substitution?.user === context.user) context.user = auth.substitution.original;
  auth.substitution = undefined;
}

function schemesOf(guards: readonly Guard[]): string[] {
  const names: string[] = [];
  for (const { schemes } of guards) for (const name of schemes) if (!names.includes(name)) names.push(name);
  return names;
}

function ruleObjection(
  context: Context,
  sets: readonly RuleSet[],
  isLeftToFallback: FallbackTest,
): Awaitable<Objection | undefined> {
  if (sets.length === 0) return undefined;
  const { user, method } = context;
  const among = (candidates: readonly RuleSet[]): Objection | undefined => {
    const rule = candidates.map((rules) => rules.denial(user, method)).find(Boolean);
    return (
      rule && { guard: rule.name, reason: user.isAuthenticated ? 'denies this user' : NEEDS_SIGN_IN, user }
    );
  };
  const inNode = among(sets);
  if (sets.every((rules) => rules.forFallback === rules)) return inNode;
  // Leaving rules out can also uncover a denial, so both cases are worked out.
  const inFallback = among(sets.map((rules) => rules.forFallback));
  if (!inNode && !inFallback) return undefined;
  return after(isLeftToFallback(context), (isLeft) => (isLeft ? inFallback : inNode));
}

function guardObjection(
  context: Context,
  guards: readonly Guard[],
  at = 0,
): Awaitable<Objection | undefined> {
  const guard = guards[at];
  if (!guard) return undefined;
  return after(userFor(guard, context), (user) =>
    after(unmetNeed(guard, user, context), (reason) =>
      reason === undefined
        ? guardObjection(context, guards, at + 1)
        : { guard: guard.name, reason, user, schemes: guard.schemes },
    ),
  );
}

function refuse(context: Context, objection: Objection, allSchemes: readonly string[]): Promise<void> {
  const { guard, reason, user } = objection;
  const auth = authOf(context);
  const action = user.isAuthenticated ? 'forbid' : 'challenge';
  const schemes = objection.schemes?.length ? objection.schemes : allSchemes;
  auth.refusal = { action, guard, reason };
  context.log.debug(auth.refusal, `The request was refused: ${guard} ${reason}.`);
  context.completeRequest();
  return auth.refuse(action, schemes.length > 0 ? schemes : [undefined]);
}
