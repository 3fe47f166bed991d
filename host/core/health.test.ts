import { deferred, testHost } from '../testing/hosts.fixture.js';

const probe = async (host, url) => host.inject(url).then((reply) => [reply.statusCode, reply.json()]);

test('probes are answered ahead of guards, and name only the checks that fail', async () => {
  let isUp = true;
  const checks = {
    database: () => isUp || Promise.reject(new Error('password=hunter2')),
    queue: () => isUp,
    disk: () => undefined,
  };
  const host = testHost().authorize('/').addHealthChecks({ checks });
  host.addFeature('A store', () => ({
    check: () => (isUp ? undefined : Promise.reject(new Error('down'))),
  }));
  expect(await probe(host, '/readyz')).toEqual([200, { status: 'up' }]);
  isUp = false;
  expect(await probe(host, '/readyz')).toEqual([
    503,
    { status: 'down', failing: ['stores', 'database', 'queue'] },
  ]);
  expect(await probe(host, '/healthz')).toEqual([200, { status: 'up' }]);
  expect((await host.inject('/healthz/more')).statusCode).toBe(401);
});

test('a closing host is not ready', async () => {
  const [asked, release] = [deferred(), deferred()];
  const host = testHost().addHealthChecks({
    readiness: '/ready',
    checks: { slow: () => (asked.resolve(), release) },
  });
  const reply = probe(host, '/ready');
  await asked;
  const closing = host.close();
  setImmediate(release.resolve);
  expect(await reply).toEqual([503, { status: 'down', failing: ['closing'] }]);
  await closing;
});
