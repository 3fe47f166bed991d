import { LRUCache } from 'lru-cache';
import { toError } from '../../../stages/base/errors.js';
import type { Context } from '../../../stages/context/context.js';
import type { Route } from '../../../stages/context/endpoint.js';
import { workListName } from '../../../stages/rollout/progress.js';
import { isStaticPath } from '../../../stages/rollout/static-files.js';
import type { Host } from '../../host.js';
import { askBothSides } from '../../replay/both-sides.js';
import { sendHooked } from '../../replay/hooked-requests.js';
import type { RecordedRequest } from './recorded-request.js';
import type { Outcome } from './tally.js';

export interface ReplayOptions {
  readonly isUnsafeAllowed: boolean;
  /** These go over the file's. */
  readonly headers: Readonly<Record<string, string>>;
  /** For both sides of one request, in milliseconds. */
  readonly timeout: number;
}

const SAFE = new Set(['GET', 'HEAD', 'OPTIONS']);

/** Gives a function that finds out what becomes of one request. The host needs `addHooks`. */
export function createReplayer(
  host: Host,
  options: ReplayOptions,
): (request: RecordedRequest) => Promise<Outcome> {
  // Most of a log is the same few files, which need not pass through the app's middleware each time.
  const unrouted = new LRUCache<string, Outcome>({ max: 10_000 });

  return async (request) => {
    const key = `${request.method} ${request.target}`;
    const known = unrouted.get(key);
    if (known) return known;
    const obstacle = obstacleTo(request, options);
    const outcome = await (obstacle ? classify(host, request, obstacle) : compare(host, request, options));
    if (outcome.kind === 'unrouted' || outcome.kind === 'file') unrouted.set(key, outcome);
    return outcome;
  };
}

function obstacleTo({ method, isBodyLost }: RecordedRequest, options: ReplayOptions): string | undefined {
  // First, since --unsafe would not help.
  if (isBodyLost) return 'The file does not have the request’s body.';
  return SAFE.has(method) || options.isUnsafeAllowed ? undefined : `${method} is sent only with --unsafe.`;
}

async function compare(host: Host, request: RecordedRequest, options: ReplayOptions): Promise<Outcome> {
  const { method, target: url, body } = request;
  const headers = { ...request.headers, ...options.headers };
  const signal = AbortSignal.timeout(options.timeout);
  try {
    const verdict = await askBothSides(host, { method, url, headers, body, signal });
    if (verdict.kind === 'unrouted') return withoutRoute(verdict.context);
    if (verdict.kind === 'compared') return { ...verdict, route: nameOf(verdict.route) };
    const { route, context, reason } = verdict;
    if (!route && context?.handlerMapping.endpoint?.kind === 'file') return { kind: 'file' };
    const kind = route ? 'failed' : 'skipped';
    return {
      kind,
      route: route && nameOf(route),
      reason: reason.charAt(0).toUpperCase() + reason.slice(1),
      wasSent: true,
    };
  } catch (error) {
    const reason = signal.aborted
      ? `There was no whole reply within ${options.timeout / 1000} s.`
      : `It broke off: ${toError(error).message}`;
    return { kind: 'failed', reason, wasSent: true };
  }
}

/** Finds the route of a request that is not to be sent. It ends before any middleware sees it. */
async function classify(host: Host, { method, target }: RecordedRequest, reason: string): Promise<Outcome> {
  const { matchRoute } = await host.lifetime.start();
  let outcome: Outcome = { kind: 'skipped', reason };
  const begin = (context: Context): void => {
    context.completeRequest();
    if (context.target.fault) return;
    const route = matchRoute(context)?.route;
    outcome = route ? { kind: 'skipped', reason, route: nameOf(route) } : withoutRoute(context);
  };
  // Node's server drops a method that it does not know, which leaves the request skipped.
  await sendHooked(host, { method, url: target }, { begin }).catch(() => undefined);
  return outcome;
}

function withoutRoute(context: Context): Outcome {
  const isFile = SAFE.has(context.method) && isStaticPath(context.target.path.decoded);
  return isFile ? { kind: 'file' } : { kind: 'unrouted', name: workListName(context) };
}

function nameOf({ method, path }: Route): string {
  return `${method} ${path}`;
}
