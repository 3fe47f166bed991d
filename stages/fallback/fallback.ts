import { StagehostError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import type { Endpoint, Route } from '../context/endpoint.js';
import { isUnder } from '../context/request/path.js';
import type { Contribution, Setup } from '../pipeline/feature.js';
import { checkCompareOptions } from '../rollout/compare.js';
import { Progress, type MigrationReport } from '../rollout/progress.js';
import { Rollouts } from '../rollout/route-rollouts.js';
import { Shadows, type Rehearse } from '../rollout/shadow.js';
import { rolloutBindings } from '../rollout/store.js';
import { forwarder } from './forward.js';
import type { FallbackOptions } from './options.js';
import { createLoopToken } from './request-headers.js';
import { Upstream } from './upstream.js';

/** The fallback and the rollouts, started. */
export interface Migration extends Contribution {
  readonly rollouts: Rollouts;
  /** Whether any request can go to an old app. */
  readonly hasFallback: boolean;
  /** Counts a finished request towards the report's traffic figures. */
  count(context: Context): void;
  report(): Promise<MigrationReport>;
}

const SYNC_INTERVAL = 1000;

/** The old apps that the application has named. */
export class Fallback {
  /** The longest prefix first. */
  readonly upstreams: Upstream[] = [];

  add(address: string | URL, options: FallbackOptions): void {
    const upstream = new Upstream(address, options);
    if (this.upstreams.some(({ prefix }) => prefix.key === upstream.prefix.key)) {
      throw new StagehostError(
        'SH_BAD_FALLBACK',
        `Two fallbacks serve ${options.prefix ?? '/'}. Remove one, or give it a prefix.`,
      );
    }
    this.upstreams.push(upstream);
    this.upstreams.sort((a, b) => b.prefix.segments - a.prefix.segments);
  }

  async start(setup: Setup, rehearse: Rehearse): Promise<Migration> {
    const { upstreams } = this;
    for (const { method, path, options } of setup.routes) {
      if (options.shadow) checkCompareOptions(`The shadow of ${method} ${path}`, options.shadow, ['unsafe']);
    }
    const store = await setup.services.getAsync(rolloutBindings.RolloutStore);
    const rollouts = new Rollouts(setup.routes, store, (path) => this.#upstreamAt(path));
    const progress = new Progress(store);
    const nameOf = (route: Route): string => rollouts.of(route).name;
    const shadows = new Shadows(rehearse, (route, context, outcome) =>
      progress.countShadow(nameOf(route), context, outcome),
    );

    const loopToken = createLoopToken();
    const endpoints = new Map(
      upstreams.map((each) => [each, createEndpoint(forwarder(each, loopToken), shadows)]),
    );
    await Promise.all(upstreams.map((upstream) => upstream.open(setup.limits.headerSize)));
    const stopSyncing = upstreams.length > 0 ? await keepInSync(rollouts, progress, setup) : undefined;

    return {
      rollouts,
      hasFallback: upstreams.length > 0,
      mapper: (context) => {
        const upstream = this.#upstreamAt(context.target.path.decoded);
        return upstream?.takes(context) ? endpoints.get(upstream) : undefined;
      },
      count(context) {
        const { endpoint, heldBack, hasRunEndpoint, lastStep } = context.state;
        // A branch or a mounted app is Node's too, unless it refused the request.
        if (lastStep?.kind === 'middleware' && !hasRunEndpoint && context.response.statusCode < 400) {
          progress.countRequest(context, undefined, false);
        }
        if (!hasRunEndpoint || !endpoint || endpoint.kind === 'refusal') return;
        const route = context.route ?? heldBack?.route;
        progress.countRequest(context, route && nameOf(route), endpoint.kind === 'fallback');
      },
      report: () => progress.report(rollouts.all()),
      async close() {
        await shadows.idle();
        await Promise.all([stopSyncing?.(), ...upstreams.map((upstream) => upstream.close())]);
      },
    };
  }

  #upstreamAt(path: string): Upstream | undefined {
    return this.upstreams.find(({ prefix }) => isUnder(path, prefix));
  }
}

function createEndpoint(forward: (context: Context) => Promise<void>, shadows: Shadows): Endpoint {
  return {
    kind: 'fallback',
    isUntimed: true,
    execute(context) {
      const { heldBack } = context.state;
      return heldBack?.isShadowed ? shadows.run(context, heldBack.route, forward) : forward(context);
    },
  };
}

/** While the store is away, each route stays as it was last known. */
async function keepInSync(
  rollouts: Rollouts,
  progress: Progress,
  { logger }: Setup,
): Promise<() => Promise<void>> {
  let isFailing = false;
  const sync = async (): Promise<void> => {
    try {
      await rollouts.refresh();
      await progress.flush();
      isFailing = false;
    } catch (error) {
      if (!isFailing)
        logger.warn({ err: error }, 'The rollout store cannot be reached, so routes stay as they are.');
      isFailing = true;
    }
  };
  await sync();
  let syncing: Promise<void> | undefined;
  const timer = setInterval(() => {
    syncing ??= sync().finally(() => (syncing = undefined));
  }, SYNC_INTERVAL).unref();
  return async () => {
    clearInterval(timer);
    await sync();
  };
}
