import { setTimeout as sleep } from 'node:timers/promises';
import { Bindings, createPrincipal } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from '../fallback/legacy.fixture.js';
import { memoryRolloutStore } from './store.js';

async function shop(page, post = {}, store = memoryRolloutStore()) {
  const host = testHost().fallback((await startLegacy()).url);
  host.services.rebind(Bindings.RolloutStore).toConstantValue(store);
  host.on('AuthenticateRequest', (context) => {
    const name = context.headers.get('x-user');
    if (name) context.user = createPrincipal({ name });
  });
  host.get('/cart', { rolloutName: 'cart', ...page }, () => 'node');
  host.post('/cart/add', { rolloutName: 'cart', ...post }, () => 'node');
  return host.get('/other', { rollout: 'legacy' }, () => 'node');
}

const sides = async (host, headers = {}) => [
  (await host.inject({ url: '/cart', headers })).body,
  (await host.inject({ method: 'POST', url: '/cart/add', headers })).body,
];
const [ON_NODE, ON_LEGACY] = [Array(2).fill('node'), Array(2).fill('legacy')];

test('one route declares for all, and one call moves them on every instance', async () => {
  const store = memoryRolloutStore();
  const [host, other] = [
    await shop({}, { rollout: 'legacy' }, store),
    await shop({}, { rollout: 'legacy' }, store),
  ];
  expect([await sides(host), await sides(other)]).toEqual([ON_LEGACY, ON_LEGACY]);
  await host.setRollout('cart', 'live');
  expect([await sides(host), (await host.inject('/other')).body]).toEqual([ON_NODE, 'legacy']);
  while ((await sides(other))[0] !== 'node') await sleep(50);
  expect((await other.migrationReport()).routes.slice(0, 2)).toMatchObject(
    Array(2).fill({ rolloutName: 'cart', rollout: 'live', declared: 'legacy' }),
  );
  await host.setRollout('cart', (context) => context.user.isAuthenticated);
  expect([await sides(host, { 'x-user': 'ann' }), await sides(host)]).toEqual([ON_NODE, ON_LEGACY]);
  await host.setRollout('cart', undefined);
  expect([await sides(host, { 'x-user': 'ann' }), store.states()]).toEqual([ON_LEGACY, {}]);
});

test('a route cannot be moved without the rest', async () => {
  const host = await shop({ rollout: 'legacy' });
  await expect(host.setRollout('GET /cart', 'live')).rejects.toThrow('moves with the rollout "cart"');
  await expect(host.setRollout('cartt', 'live')).rejects.toThrow('Did you mean "cart"?');
  expect(await sides(host)).toEqual(ON_LEGACY);
});

test('naming a route does not undo its stored rollback', async () => {
  const store = memoryRolloutStore();
  store.setState('POST /cart/add', 'legacy');
  const host = await shop({ rollout: 'live' }, {}, store);
  expect(await sides(host)).toEqual(ON_LEGACY);
  await host.setRollout('cart', 'live');
  expect(await sides(await shop({}, {}, store))).toEqual(ON_NODE);
  await host.setRollout('cart', undefined);
  expect(store.states()).toEqual({});
});

test('a name that every object has is a name like any other', async () => {
  expect(await sides(await shop({ rolloutName: 'constructor' }, { rolloutName: 'constructor' }))).toEqual(
    ON_NODE,
  );
});

test.each([
  [{ rollout: 'legacy' }, { rollout: 'live' }, 'differ in rollout'],
  [{ rollout: { share: 0.1 } }, { rollout: { share: 0.2 } }, 'differ in rollout'],
  [{ rollout: () => true }, { rollout: () => false }, 'differ in rollout'],
  [{ shareBy: 'user' }, { shareBy: 'browser' }, 'differ in shareBy'],
  [{ shareBy: 'cookie' }, {}, "'user' or 'browser'"],
  [{ rolloutName: 'GET /other' }, {}, 'one word'],
])('%p with %p is a start-up error', async (page, post, message) => {
  await expect((await shop(page, post)).start()).rejects.toMatchObject({
    code: 'SH_BAD_ROLLOUT',
    message: expect.stringContaining(message),
  });
});

test.each([
  ['browser', false],
  ['user', true],
])('with a share by %s, whether signing in moves some visitors is %s', async (shareBy, expected) => {
  const host = await shop({ rollout: { share: 0.5 }, shareBy }, { rollout: { share: 0.5 } });
  const seen = new Set();
  let hasMoved = false;
  for (let visitor = 0; visitor < 20; visitor++) {
    const cookie = `stagehost.rollout=visitor${visitor}`;
    const [before, after] = [
      await sides(host, { cookie }),
      await sides(host, { cookie, 'x-user': `user${visitor}` }),
    ];
    expect([before[0], after[0]]).toEqual([before[1], after[1]]);
    hasMoved ||= before[0] !== after[0];
    seen.add(after[0]);
  }
  expect([hasMoved, seen.size]).toEqual([expected, 2]);
});

test('a signed-in browser gets its cookie, but not in place of one that it withheld', async () => {
  const host = await shop({ rollout: { share: 0.5 }, shareBy: 'browser' }, { antiforgery: false });
  const headers = { 'x-user': 'ann', 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' };
  expect(String((await host.inject({ url: '/cart', headers })).headers['set-cookie'])).toContain(
    'stagehost.rollout=',
  );
  const posted = await host.inject({ method: 'POST', url: '/cart/add', headers });
  expect([posted.statusCode, posted.headers['set-cookie']]).toEqual([200, undefined]);
});
