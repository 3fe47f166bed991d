import type { Context } from '../context/context.js';
import { withoutPathSecrets } from '../context/request/path.js';
import type { Difference } from './compare.js';
import type { RouteRollout } from './route-rollouts.js';
import { formatRollout } from './rule.js';
import type { ShadowOutcome } from './shadow.js';
import type { RolloutStore } from './store.js';

export interface MigrationReport {
  /** Requests that either app served. Those that a guard refused are left out. */
  readonly requests: { readonly node: number; readonly legacy: number };
  /** The busiest paths that no route claims, with ids folded into `:id`. */
  readonly unmigrated: readonly { readonly request: string; readonly count: number }[];
  readonly routes: readonly RouteProgress[];
}

export interface RouteProgress {
  /** Such as `GET /orders/:id`. */
  readonly route: string;
  /** `legacy`, `shadow`, `share:0.25`, `predicate` or `live`: now, and as the code declares it. */
  readonly rollout: string;
  readonly declared: string;
  readonly requests: MigrationReport['requests'];
  /** Present once the route has been shadowed. */
  readonly shadow?: ShadowProgress;
}

export interface ShadowProgress {
  readonly matched: number;
  readonly differed: number;
  readonly skipped: number;
  /** Means over the compared requests. */
  readonly legacyMs: number;
  readonly candidateMs: number;
  /** The latest that this instance saw, newest first. */
  readonly mismatches: readonly Mismatch[];
}

export interface Mismatch {
  readonly at: number;
  readonly requestId: string;
  /** The method and path. The query may hold secrets, and is left out. */
  readonly request: string;
  readonly differences: readonly Difference[];
}

const MOST_PATHS = 1000;
const MOST_MISMATCHES = 5;
const UNMIGRATED = 'unmigrated ';
// A number, a GUID, or a long token with a digit in it.
const ID = /^(?:\d+|(?=.*\d)[\w-]{12,}|(?=.*\d)[\da-f]{8,})(?=\.\w+$|$)/;

/** Counts locally, and adds to the store now and then, so that no request waits for it. A name is `<what> <subject>`. */
export class Progress {
  #counts = new Map<string, number>();
  #flushing: Promise<void> = Promise.resolve();
  readonly #paths = new Set<string>();
  readonly #mismatches = new Map<string, Mismatch[]>();

  constructor(private readonly store: RolloutStore) {}

  countRequest(context: Context, route: string | undefined, isLegacy: boolean): void {
    const side = isLegacy ? 'legacy' : 'node';
    this.#add(`${side} *`);
    if (route !== undefined) this.#add(`${side} ${route}`);
    // Scanners ask for endless paths that do not exist, and none of those needs migrating.
    else if (isLegacy && context.response.statusCode !== 404) this.#countPath(context);
  }

  countShadow(route: string, context: Context, outcome: ShadowOutcome): void {
    if (outcome.kind === 'skipped') return this.#add(`skipped ${route}`);
    const { differences, legacyMs, candidateMs } = outcome;
    this.#add(`${differences.length === 0 ? 'matched' : 'differed'} ${route}`);
    this.#add(`legacy-us ${route}`, Math.round(legacyMs * 1000));
    this.#add(`candidate-us ${route}`, Math.round(candidateMs * 1000));
    if (differences.length === 0) return;

    const request = `${context.method} ${withoutPathSecrets(context.path)}`;
    const mismatch = { at: context.runtime.clock(), requestId: context.id, request, differences };
    this.#mismatches.set(route, [mismatch, ...(this.#mismatches.get(route) ?? [])].slice(0, MOST_MISMATCHES));
    context.log.info(
      { route, where: differences.map(({ where }) => where) },
      'The new handler differs from the old app.',
    );
  }

  /** Counts that the store did not take are kept for the next time. */
  flush(): Promise<void> {
    const send = async (): Promise<void> => {
      const counts = this.#counts;
      if (counts.size === 0) return;
      this.#counts = new Map();
      try {
        await this.store.increment(Object.fromEntries(counts));
      } catch (error) {
        for (const [name, count] of counts) this.#add(name, count);
        throw error;
      }
    };
    return (this.#flushing = this.#flushing.then(send, send));
  }

  async report(rollouts: readonly RouteRollout[]): Promise<MigrationReport> {
    await this.flush();
    const counters = await this.store.counters();
    const requests = (subject: string): MigrationReport['requests'] => ({
      node: counters[`node ${subject}`] ?? 0,
      legacy: counters[`legacy ${subject}`] ?? 0,
    });
    const names = new Set(rollouts.map(({ route }) => foldRoute(route.method, route.path)));
    const unmigrated = Object.entries(counters)
      .filter(([name]) => name.startsWith(UNMIGRATED))
      .map(([name, count]) => ({ request: name.slice(UNMIGRATED.length), count }))
      .filter(({ request }) => !names.has(request))
      .sort((a, b) => b.count - a.count);
    return {
      requests: requests('*'),
      unmigrated: unmigrated.slice(0, 50),
      routes: rollouts.map(({ name, current, declared }) => ({
        route: name,
        rollout: formatRollout(current),
        declared: formatRollout(declared),
        requests: requests(name),
        shadow: this.#shadowOf(name, counters),
      })),
    };
  }

  #shadowOf(route: string, counters: Record<string, number>): ShadowProgress | undefined {
    const count = (what: string): number => counters[`${what} ${route}`] ?? 0;
    const [matched, differed, skipped] = [count('matched'), count('differed'), count('skipped')];
    if (matched + differed + skipped === 0) return undefined;
    const mean = (what: string): number => count(what) / 1000 / Math.max(matched + differed, 1);
    const mismatches = this.#mismatches.get(route) ?? [];
    return {
      matched,
      differed,
      skipped,
      legacyMs: mean('legacy-us'),
      candidateMs: mean('candidate-us'),
      mismatches,
    };
  }

  #countPath({ method, target }: Context): void {
    const segments = withoutPathSecrets(target.path.decoded)
      .slice(0, 200)
      .toLowerCase()
      .split('/')
      .filter(Boolean);
    const request = `${method} /${segments.map((segment) => segment.replace(ID, ':id')).join('/')}`;
    if (this.#paths.size < MOST_PATHS) this.#paths.add(request);
    this.#add(UNMIGRATED + (this.#paths.has(request) ? request : '(other paths)'));
  }

  #add(name: string, count = 1): void {
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + count);
  }
}

/** A route as its paths were counted before it existed, so that they drop off the list once it does. */
function foldRoute(method: string, path: string): string {
  return `${method} ${path
    .toLowerCase()
    .replace(/:[^/]+/g, ':id')
    .replace(/(?<=.)\/$/, '')}`;
}
