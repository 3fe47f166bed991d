import type * as Jose from 'jose';
import { HttpError } from '../../stages/base/errors.js';
import { badOption } from '../../stages/base/options.js';
import type { SchemeSetup } from '../registry/scheme.js';

const REFRESH_INTERVAL = 10 * 60_000;
/** The least time between two fetches, however many tokens name an unknown key. */
const COOLDOWN = 5000;
/** How long keys are still believed while the issuer cannot be reached. */
const MAX_AGE = 60 * 60_000;

/** An issuer's published keys. jose fetches and selects them; when to fetch is decided here, by the host's clock. */
export function remoteKeys(
  jose: typeof Jose,
  address: string,
  { clock, log }: Pick<SchemeSetup, 'clock' | 'log'>,
): Jose.JWTVerifyGetKey {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  const isLoopback =
    url?.protocol === 'http:' && /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(url.hostname);
  if (!url || (url.protocol !== 'https:' && !isLoopback)) {
    throw badOption("bearerScheme's jwksUrl must be an https URL, or an http one on this machine.");
  }
  // The query may hold a secret.
  const shown = url.origin + url.pathname;
  const keys = jose.createRemoteJWKSet(url, { cacheMaxAge: Infinity, cooldownDuration: Infinity });
  const since = (time: number): number => Math.abs(clock() - time);
  let fetchedAt = -Infinity;
  let triedAt = -Infinity;
  let isFailing = false;
  /** Resolves to whether the latest fetch worked. */
  let latest = Promise.resolve(false);

  function refresh(): Promise<boolean> {
    if (since(triedAt) < COOLDOWN) return latest;
    triedAt = clock();
    return (latest = keys.reload().then(
      () => {
        fetchedAt = clock();
        isFailing = false;
        return true;
      },
      (error: unknown) => {
        isFailing = true;
        log.error({ err: error }, `The keys at ${shown} could not be fetched.`);
        return false;
      },
    ));
  }

  async function requireFresh(): Promise<void> {
    if (!(await refresh())) throw new HttpError(503, "The token issuer's keys could not be fetched.");
  }

  return async (header, token) => {
    if (since(fetchedAt) >= MAX_AGE) await requireFresh();
    else if (since(fetchedAt) >= REFRESH_INTERVAL) {
      const refreshing = refresh();
      // An issuer that hangs must not hold up every request until it is back.
      if (!isFailing) await refreshing;
    }
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof jose.errors.JWKSNoMatchingKey)) throw error;
      await requireFresh();
      return keys(header, token);
    }
  };
}
