import { authHost, headerScheme } from '../../auth/auth.fixture.js';

export const MINUTE = { duration: 60_000 };

/** A host whose `/page` answers with the number of times that its handler has run, unless `answer` gives more. */
export function cachingHost({ policy = MINUTE, answer = () => undefined, ...options } = {}) {
  const host = authHost(options.auth, options).addScheme('Header', headerScheme());
  host.runs = 0;
  const handler = async (context) => {
    const run = ++host.runs;
    return (await answer(context, run)) ?? `run ${run}`;
  };
  return host.get('/page', handler, { cache: policy });
}

export const ask = (host, headers = {}, url = '/page') => host.inject({ url, headers });
export const bodyOf = async (...args) => (await ask(...args)).body;

/** Resolves when this many requests have come as far as the look-up. */
export function arrivals(host, count) {
  return new Promise((resolve) =>
    host.on('PostAuthorizeRequest', () => --count === 0 && setImmediate(resolve)),
  );
}
