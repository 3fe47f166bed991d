import { isDeepStrictEqual } from 'node:util';
import { StagehostError } from '../base/errors.js';
import type { Route } from '../context/endpoint.js';
import type { Rollout, RouteSettings } from '../context/route-settings.js';
import { checkRollout, formatRollout } from './rule.js';

/** No space, so that it cannot be taken for a route. */
const NAME = /^[a-z\d][\w.-]{0,63}$/i;

type Declaration = Pick<RouteSettings, 'rollout' | 'shareBy'>;

export function nameOf({ method, path }: Route): string {
  return `${method} ${path}`;
}

/** Each route's `rollout` and `shareBy`, which it may have from another route of its `rolloutName`. */
export function declarationsOf(routes: readonly Route[]): Map<Route, Declaration> {
  const groups = new Map<string, Route[]>();
  for (const route of routes) {
    const { rolloutName, shareBy = 'user' } = route.options as Record<string, unknown>;
    if (rolloutName !== undefined && !(typeof rolloutName === 'string' && NAME.test(rolloutName)))
      throw refusal(`The rolloutName of ${nameOf(route)} must be one word, such as "cart".`);
    if (shareBy !== 'user' && shareBy !== 'browser')
      throw refusal(`The shareBy of ${nameOf(route)} must be 'user' or 'browser'.`);
    const name = rolloutName ?? nameOf(route);
    groups.set(name, [...(groups.get(name) ?? []), route]);
  }
  return new Map(
    [...groups].flatMap(([name, members]) => {
      const declaration = declarationOf(name, members);
      return members.map((route) => [route, declaration] as const);
    }),
  );
}

/** What a group's routes declare. One may speak for all, but no two may disagree. */
function declarationOf(name: string, routes: readonly Route[]): Declaration {
  function agreed<T>(option: string, read: (route: Route) => T | undefined): T | undefined {
    const [first, ...others] = routes.filter((route) => read(route) !== undefined);
    const other = first && others.find((route) => !isDeepStrictEqual(read(route), read(first)));
    if (!other) return first && read(first);
    throw refusal(
      `${nameOf(first)} and ${nameOf(other)} share the rollout "${name}", but differ in ${option}. Set it on one of them.`,
    );
  }
  const rolloutOf = (route: Route): Rollout | undefined => {
    const given = route.options.rollout ?? undefined;
    return given === undefined ? given : checkRollout(given, nameOf(route));
  };
  return {
    rollout: agreed('rollout', rolloutOf),
    shareBy: agreed('shareBy', ({ options }) => options.shareBy),
  };
}

/** The one that gives the new handlers the fewest callers. */
export function mostCautious(rollouts: readonly Rollout[]): Rollout {
  const reach = (rollout: Rollout): number =>
    typeof rollout === 'object'
      ? rollout.share
      : ({ legacy: -3, shadow: -2, predicate: -1 }[formatRollout(rollout)] ?? 2);
  return rollouts.reduce((least, each) => (reach(each) < reach(least) ? each : least));
}

function refusal(message: string): StagehostError {
  return new StagehostError('SH_BAD_ROLLOUT', message);
}
