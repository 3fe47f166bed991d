import { createServer } from 'node:http';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { failure } from './requests.fixture.js';

const ADDRESSES = ['/feedback', '/Feedback/Index', '/Feedback/Index/7'];
const withAction = (host, options = {}) =>
  host.get('/Feedback/Index/:id?', ({ params }) => `new ${params.id ?? '-'}`, {
    aliases: ['/Feedback'],
    ...options,
  });
const each = (host, field) => Promise.all(ADDRESSES.map(async (url) => (await host.inject(url))[field]));

test("an action's addresses share one rollout and one row", async () => {
  const oldApp = createServer((_, res) => res.end('old'));
  await new Promise((ready) => oldApp.listen(0, '127.0.0.1', ready));
  try {
    const host = withAction(testHost({ development: true }), { rollout: 'legacy' });
    host.fallback(`http://127.0.0.1:${oldApp.address().port}`).addInspector();
    expect(await each(host, 'body')).toEqual(['old', 'old', 'old']);
    await host.setRollout('GET /Feedback/Index/:id?', 'live');
    expect(await each(host, 'body')).toEqual(['new -', 'new -', 'new 7']);
    expect(await host.migrationReport()).toMatchObject({
      unmigrated: [],
      routes: [{ route: 'GET /Feedback/Index/:id?', requests: { node: 3, legacy: 3 } }],
    });
  } finally {
    oldApp.close().closeAllConnections();
  }
});

describe('guards', () => {
  const guarded = (auth = {}) => testHost({ auth }).addScheme('Nobody', { authenticate: () => undefined });

  test("an alias is no way around those of the route's own path", async () => {
    expect(await each(withAction(guarded()).authorize('/Feedback/Index', true), 'statusCode')).toEqual([
      401, 401, 401,
    ]);
    const host = guarded().authorize('/shops/secret', true);
    host.get('/shops/:shop', () => 'ok', { aliases: ['/s/:shop'] });
    expect([(await host.inject('/s/Secret')).statusCode, (await host.inject('/s/open')).statusCode]).toEqual([
      401, 200,
    ]);
  });

  test('allowAnonymous opens every address, and no other', async () => {
    const host = withAction(guarded({ fallbackPolicy: true }), { allowAnonymous: true }).get(
      '/Feedback/List',
      () => '',
    );
    expect(await each(host, 'statusCode')).toEqual([200, 200, 200]);
    expect((await host.inject('/Feedback/List')).statusCode).toBe(401);
  });
});

test("aliases lie below the group's prefix", async () => {
  const host = testHost().group('/Home', (home) => home.get('/Index', () => 'home', { aliases: ['/'] }));
  expect([(await host.inject('/home')).body, (await host.inject('/')).statusCode]).toEqual(['home', 404]);
});

test.each([
  ['/a/:id', '/b', 'SH_BAD_ROUTE', 'same parameters'],
  ['/a', '/b/:id', 'SH_BAD_ROUTE', 'same parameters'],
  ['/a', 'b', 'SH_BAD_ROUTE', 'slash'],
  ['/a', '/Taken', 'SH_DUPLICATE_ROUTE', '/taken'],
])('%s cannot have the alias %s', (path, alias, code, text) => {
  const host = testHost().get('/taken', () => 1);
  expect(() => host.get(path, () => 1, { aliases: [alias] })).toThrow(failure(code, text));
});
