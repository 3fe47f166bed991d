import { createHash, randomBytes } from 'node:crypto';
import { types } from 'node:util';
import { StagehostError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import { ClaimTypes } from '../context/request/principal.js';
import type { Rollout, RolloutPredicate, RouteSettings } from '../context/route-settings.js';

const COOKIE = 'stagehost.rollout';
const A_YEAR = 365 * 24 * 60 * 60;

export function checkRollout(rollout: unknown, route: string): Rollout {
  if (rollout === 'legacy' || rollout === 'shadow' || rollout === 'live') return rollout;
  if (typeof rollout === 'function' && !types.isAsyncFunction(rollout)) return rollout as RolloutPredicate;
  const { share, ...rest } = Object(rollout) as { share?: unknown };
  if (typeof share === 'number' && share >= 0 && share <= 1 && Object.keys(rest).length === 0)
    return { share };
  throw new StagehostError(
    'SH_BAD_ROLLOUT',
    `The rollout of ${route} must be 'legacy', 'shadow', 'live', { share } from 0 to 1, or a synchronous predicate.`,
  );
}

/** The stored form, which is also how people read it: `live`, `share:0.25`, `predicate`. */
export function formatRollout(rollout: Rollout): string {
  if (typeof rollout === 'function') return 'predicate';
  return typeof rollout === 'string' ? rollout : `share:${rollout.share}`;
}

/** Code cannot be stored, so each instance supplies its own predicate. What cannot be followed is `legacy`. */
export function parseRollout(stored: string, predicate: RolloutPredicate | undefined): Rollout {
  if (stored === 'shadow' || stored === 'live') return stored;
  if (stored === 'predicate') return predicate ?? 'legacy';
  const share = stored.startsWith('share:') ? Number(stored.slice('share:'.length)) : NaN;
  return share >= 0 && share <= 1 ? { share } : 'legacy';
}

export function selects(
  rollout: Exclude<Rollout, string>,
  context: Context,
  shareBy: RouteSettings['shareBy'],
): boolean {
  if (typeof rollout !== 'function')
    return rollout.share === 1 || (rollout.share > 0 && bucketOf(context, shareBy) < rollout.share);
  try {
    return (rollout(context) as unknown) === true;
  } catch (error) {
    context.log.error({ err: error }, 'A rollout predicate failed, so the request goes to the old app.');
    return false;
  }
}

/** The caller's place from 0 to 1, the same for every route and instance, so that related routes move together. */
function bucketOf(context: Context, shareBy: RouteSettings['shareBy']): number {
  const { user, incoming } = context;
  const known =
    shareBy === 'browser'
      ? undefined
      : (user.findFirst(ClaimTypes.NameIdentifier)?.value ?? user.name ?? incoming.headers.authorization);
  return (
    createHash('sha256')
      .update(known ?? visitorOf(context))
      .digest()
      .readUInt32BE() /
    2 ** 32
  );
}

const newVisitors = new WeakMap<Context, string>();

function visitorOf(context: Context): string {
  const known = context.cookies[COOKIE] ?? newVisitors.get(context);
  if (known !== undefined) return known;
  const value = randomBytes(12).toString('base64url');
  newVisitors.set(context, value);
  const { response, scheme, target } = context;
  const options = {
    path: target.base.encoded || '/',
    maxAge: A_YEAR,
    httpOnly: true,
    secure: scheme === 'https',
  };
  if (!response.headersSent && !mayWithholdCookie(context))
    response.cookie(COOKIE, value, { ...options, sameSite: 'lax' });
  return value;
}

/** A browser keeps its cookie out of another site's post, such as a sign-in's return. A new one would replace it. */
function mayWithholdCookie({ headers, method }: Context): boolean {
  return (
    headers.get('sec-fetch-site') === 'cross-site' &&
    (method !== 'GET' || headers.get('sec-fetch-dest') !== 'document')
  );
}
