import { setTimeout as sleep } from 'node:timers/promises';
import { Bindings, createPrincipal } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from '../fallback/legacy.fixture.js';
import { memoryRolloutStore } from './store.js';

async function site(options, store) {
  const host = testHost().fallback((await startLegacy()).url);
  if (store) host.services.rebind(Bindings.RolloutStore).toConstantValue(store);
  // Looking the route up before the user is known must not settle the rollout.
  host.on('BeginRequest', (context) => void context.route);
  host.on('AuthenticateRequest', (context) => {
    const name = context.query('as');
    if (name) context.user = createPrincipal({ name, roles: [name] });
  });
  host.get('/orders/:id', options, () => 'node');
  return Object.assign(host, {
    ask: async (query = '', headers = {}) => (await host.inject({ url: `/orders/1?${query}`, headers })).body,
  });
}

const isStaff = (context) => context.user.isInRole('staff');
const users = Array.from({ length: 200 }, (_, at) => `as=user${at}`);
const onNode = async (host) =>
  (await Promise.all(users.map((user) => host.ask(user)))).flatMap((body, at) => (body === 'node' ? at : []));

test.each([
  [undefined, 'node', 'node'],
  ['live', 'node', 'node'],
  ['legacy', 'legacy', 'legacy'],
  ['shadow', 'legacy', 'legacy'],
  [isStaff, 'node', 'legacy'],
  [{ share: 0 }, 'legacy', 'legacy'],
  [{ share: 1 }, 'node', 'node'],
  [() => 'truthy', 'legacy', 'legacy'],
  [(context) => context.missing.member, 'legacy', 'legacy'],
])('under the rollout %p, staff get %s and others %s', async (rollout, staff, others) => {
  const host = await site({ rollout });
  expect([await host.ask('as=staff'), await host.ask()]).toEqual([staff, others]);
});

test('a route’s policy and schemas gate only its new handler', async () => {
  const host = await site({
    rollout: isStaff,
    authorize: { roles: ['admin'] },
    schema: { params: { id: { type: 'integer' } } },
  });
  expect([
    (await host.inject('/orders/abc')).body,
    (await host.inject('/orders/1?as=staff')).statusCode,
  ]).toEqual(['legacy', 403]);
});

test('a share is about that size, the same on every instance, and only gains users as it grows', async () => {
  const [host, other] = [await site({ rollout: { share: 0.25 } }), await site({ rollout: { share: 0.25 } })];
  const quarter = await onNode(host);
  expect(Math.abs(quarter.length - 50)).toBeLessThan(15);
  expect(await onNode(other)).toEqual(quarter);
  await host.setRollout('GET /orders/:id', { share: 0.5 });
  const half = await onNode(host);
  expect([Math.abs(half.length - 100) < 15, quarter.every((user) => half.includes(user))]).toEqual([
    true,
    true,
  ]);
});

test('an anonymous visitor keeps their side by a cookie', async () => {
  const host = await site({ rollout: { share: 0.5 } });
  const sides = new Set();
  for (let visitor = 0; visitor < 40; visitor++) {
    const first = await host.inject('/orders/1');
    const again = await host.inject({
      url: '/orders/2',
      headers: { cookie: first.headers['set-cookie'][0].split(';')[0] },
    });
    expect([again.body, again.headers['set-cookie']]).toEqual([first.body, undefined]);
    sides.add(first.body);
  }
  expect(sides.size).toBe(2);
});

test('any route can be rolled back and forward while running', async () => {
  const host = await site({});
  const after = async (rollout) => (
    await host.setRollout('GET /orders/:id', rollout),
    [await host.ask('as=staff'), await host.ask()]
  );
  expect([await after('legacy'), await after(isStaff), await after(undefined)]).toEqual([
    ['legacy', 'legacy'],
    ['node', 'legacy'],
    ['node', 'node'],
  ]);
});

test('a change reaches other instances through the store, and outlives a restart', async () => {
  const store = memoryRolloutStore();
  const [first, second] = [await site({}, store), await site({}, store)];
  await second.start();
  await first.setRollout('GET /orders/:id', 'legacy');
  while ((await second.ask()) !== 'legacy') await sleep(50);
  expect(await (await site({ rollout: 'live' }, store)).ask()).toBe('legacy');
});

test.each([
  ['live', 'node'],
  ['shadow', 'legacy'],
  ['share:1', 'node'],
  ['predicate', 'legacy'],
  ['something newer', 'legacy'],
])('the stored state %s sends a request to %s', async (state, side) => {
  const store = memoryRolloutStore();
  store.setState('GET /orders/:id', state);
  expect(await (await site({ rollout: 'legacy' }, store)).ask()).toBe(side);
});

test('if the store cannot be read at start-up, a route under rollout stays with the old app', async () => {
  const down = () => Promise.reject(new Error('down'));
  const host = await site({ rollout: 'live' }, { ...memoryRolloutStore(), states: down, setState: down });
  expect(await host.ask()).toBe('legacy');
  await expect(host.setRollout('GET /orders/:id', 'live')).rejects.toThrow('down');
});

test.each(['Live', 25, { share: 25 }, { percent: 1 }, async () => true])(
  'the rollout %p is a start-up error',
  async (rollout) => {
    await expect((await site({ rollout })).start()).rejects.toMatchObject({ code: 'SH_BAD_ROLLOUT' });
  },
);

test('a rollout needs a fallback that takes the path, and a route that exists', async () => {
  await expect(
    testHost()
      .get('/a', { rollout: 'shadow' }, () => 1)
      .start(),
  ).rejects.toThrow('GET /a cannot be left to the old app');
  await expect((await site({})).setRollout('GET /order/:id', 'legacy')).rejects.toThrow(
    'Did you mean "GET /orders/:id"?',
  );
});

test('the report counts both sides and folds ids in unmigrated paths', async () => {
  const legacy = await startLegacy((req, res) => res.writeHead(req.url === '/wp-admin' ? 404 : 200).end());
  const host = testHost()
    .fallback(legacy.url)
    .get('/a', () => 1)
    .get('/b', { rollout: 'legacy' }, () => 1);
  host.use('/mounted', (req, res) => res.end());
  host.on('LogRequest', (context) => host.lifetime.running.migration.count(context));
  const guid = '7b1e6f0a-0000-4000-8000-000000000001';
  for (const url of [
    '/a',
    '/b',
    '/mounted',
    '/(S(session))/Items/1;id=secret',
    '/items/22/',
    `/items/${guid}`,
    '/img/7.png',
    '/invoices/7.pdf',
    '/v2/default.aspx',
    '/wp-admin',
  ])
    await host.inject(url);
  expect(await host.migrationReport()).toEqual({
    requests: { node: 2, legacy: 7 },
    staticFiles: { node: 0, legacy: 1 },
    unmigrated: [
      { request: 'GET /items/:id', count: 3 },
      { request: 'GET /invoices/:id.pdf', count: 1 },
      { request: 'GET /v2/default.aspx', count: 1 },
    ],
    routes: [
      { route: 'GET /a', rollout: 'live', declared: 'live', requests: { node: 1, legacy: 0 } },
      { route: 'GET /b', rollout: 'legacy', declared: 'legacy', requests: { node: 0, legacy: 1 } },
    ],
  });
});

test.each([
  ['/api/orders', 200, 'legacy'],
  ['/api/v2/orders', 200, 'new'],
  ['/api/trace.axd', 404, expect.any(String)],
  ['/api/v2%2Forders', 404, expect.any(String)],
])('under a wildcard that is held back, %s is a %d', async (url, status, body) => {
  const host = testHost().fallback((await startLegacy()).url, { except: ['/api/v2'] });
  const reply = await host.get('/api/*', () => 'new', { rollout: 'legacy' }).inject(url);
  expect([reply.statusCode, reply.body]).toEqual([status, body]);
});

test('the cache keeps the two sides apart, and honours the exemption of a route that is held back', async () => {
  const legacy = await startLegacy();
  const host = testHost().fallback(legacy.url).cache('/', { duration: 60_000 });
  host.get('/page', () => 'new', { rollout: (context) => context.headers.has('x-staff') });
  host.get('/fresh', () => 'new', { rollout: 'legacy', cache: false });
  for (let round = 0; round < 2; round++) {
    expect((await host.inject('/page')).body).toBe('legacy');
    expect((await host.inject({ url: '/page', headers: { 'x-staff': '1' } })).body).toBe('new');
    await host.inject('/fresh');
  }
  expect(legacy.seen.map(({ url }) => url)).toEqual(['/page', '/fresh', '/fresh']);
});

test('a shared cache entry does not carry the end of one caller’s handshake', async () => {
  const legacy = await startLegacy((_req, res) =>
    res.setHeader('www-authenticate', 'Negotiate theirs').end('page'),
  );
  const host = testHost().fallback(legacy.url).cache('/', { duration: 60_000, shared: true });
  await host.inject({ url: '/', headers: { authorization: 'Negotiate token' } });
  const { headers } = await host.inject('/');
  expect([headers.age, headers['www-authenticate']]).toEqual([expect.any(String), undefined]);
});
