import { StagehostError } from '../base/errors.js';
import { suggest } from '../base/suggest.js';
import type { Context } from '../context/context.js';
import type { Route, RouteMatch } from '../context/endpoint.js';
import type { Rollout, RolloutPredicate } from '../context/route-settings.js';
import type { Upstream } from '../fallback/upstream.js';
import { isBeforeAuthorize } from '../lifecycle.js';
import { checkRollout, formatRollout, parseRollout, selects } from './rule.js';
import type { RolloutStore } from './store.js';

export interface RouteRollout {
  /** Such as `GET /orders/:id`. */
  readonly name: string;
  readonly route: Route;
  /** What the code says. */
  readonly declared: Rollout;
  current: Rollout;
  predicate: RolloutPredicate | undefined;
}

/** Each route's rollout: what the code declares, unless the store says otherwise. */
export class RouteRollouts {
  readonly #byRoute = new Map<Route, RouteRollout>();
  readonly #store: RolloutStore;
  readonly #upstreamAt: (path: string) => Upstream | undefined;
  /** Goes up with each change made here, so that a read which began before it cannot undo it. */
  #changes = 0;

  constructor(
    routes: readonly Route[],
    store: RolloutStore,
    upstreamAt: (path: string) => Upstream | undefined,
  ) {
    this.#store = store;
    this.#upstreamAt = upstreamAt;
    for (const route of routes) {
      const name = `${route.method} ${route.path}`;
      const declared = this.#check(route.options.rollout ?? 'live', route, name);
      const predicate = typeof declared === 'function' ? declared : undefined;
      // Until the store has been read, a route that is being rolled out may have been rolled back.
      const current = route.options.rollout === undefined || !this.#canFallBack(route) ? 'live' : 'legacy';
      this.#byRoute.set(route, { name, route, declared, current, predicate });
    }
  }

  all(): RouteRollout[] {
    return [...this.#byRoute.values()];
  }

  of(route: Route): RouteRollout {
    return this.#byRoute.get(route) as RouteRollout;
  }

  async refresh(): Promise<void> {
    const changes = this.#changes;
    const stored = await this.#store.states();
    if (changes !== this.#changes) return;
    for (const each of this.#byRoute.values()) {
      const state = stored[each.name];
      const applies = state !== undefined && this.#canFallBack(each.route);
      each.current = applies ? parseRollout(state, each.predicate) : each.declared;
    }
  }

  /** `undefined` goes back to what the code declares. */
  async set(name: string, given: Rollout | undefined): Promise<void> {
    const each = this.all().find((candidate) => candidate.name === name);
    if (!each) {
      const hint = suggest(
        name,
        this.all().map((candidate) => candidate.name),
      );
      throw new StagehostError('SH_BAD_ROLLOUT', `There is no route "${name}". ${hint}`);
    }
    const rollout = given === undefined ? each.declared : this.#check(given, each.route, name);
    await this.#store.setState(name, given === undefined ? undefined : formatRollout(rollout));
    this.#changes++;
    if (typeof rollout === 'function') each.predicate = rollout;
    each.current = rollout;
  }

  /** Holds a route back from a request that is for the old app. */
  readonly admit = (context: Context, match: RouteMatch | undefined): RouteMatch | undefined => {
    if (!match) return undefined;
    const { current } = this.of(match.route);
    if (current === 'live') return match;
    // A parameter or wildcard can reach into a prefix that never falls back, where there is only the new handler.
    const path = context.target.path.decoded;
    if (!this.#upstreamAt(path)?.covers(path)) return match;
    if (typeof current !== 'string') {
      if (isBeforeAuthorize(context.stage)) return { ...match, isProvisional: true };
      if (context.knownUser && selects(current, context)) return match;
    }
    return { ...match, isHeldBack: true, isShadowed: current === 'shadow' };
  };

  #canFallBack({ path }: Route): boolean {
    return this.#upstreamAt(path)?.admits(path) ?? false;
  }

  #check(given: unknown, route: Route, name: string): Rollout {
    const rollout = checkRollout(given, name);
    if (rollout === 'live' || this.#canFallBack(route)) return rollout;
    throw new StagehostError(
      'SH_BAD_ROLLOUT',
      `${name} cannot be left to the old app, because no fallback takes its path.`,
    );
  }
}
