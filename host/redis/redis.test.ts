import { once } from 'node:events';
import { createServer } from 'node:net';
import { bodyOf, cachingHost } from '../../stages/cache/cache.fixture.js';
import { Bindings } from '../index.js';
import { testHost } from '../testing/hosts.fixture.js';
import { redisStores, useRedis } from './index.js';

// What needs a real Redis is in the interop suite. This server hangs up on everyone.
const server = createServer((socket) => socket.destroy());
let url;
beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url = `redis://127.0.0.1:${server.address().port}`;
});
afterAll(() => server.close());

test('useRedis rebinds all five stores, and redisStores none', () => {
  const ids = ['CacheStore', 'SessionStore', 'TicketStore', 'KeyStore', 'RolloutStore'];
  const host = testHost();
  const isBound = (stores) =>
    Object.values(stores).map((store, at) => host.services.get(Bindings[ids[at]]) === store);
  expect(isBound(redisStores(host, { url }))).toEqual(Array(5).fill(false));
  expect(isBound(useRedis(host, { url }))).toEqual(Array(5).fill(true));
});

test('a host starts while Redis is away, says so once, and bypasses the cache', async () => {
  const host = cachingHost().addHealthChecks();
  const { sessions } = useRedis(host, { url });
  expect([await bodyOf(host), await bodyOf(host)]).toEqual(['run 1', 'run 2']);
  expect((await host.inject('/readyz')).statusCode).toBe(503);
  expect(host.logs.filter(({ msg }) => msg.startsWith('Redis is unavailable'))).toHaveLength(1);
  await host.close();
  await expect(sessions.get('a')).rejects.toMatchObject({ code: 'SH_CLOSED' });
});

test.each([
  [undefined, /needs options with a url/],
  [{ url: undefined }, /needs options with a url/],
  [{ url: 'cache:6380,password=secret' }, /^(?!.*secret).*looks like redis:/],
  [{ url: 'redis://cache', keyPrefix: 'a' }, /no option "keyPrefix"/],
  [{ url: 'redis://cache', timeout: 1 }, /milliseconds/],
])('the options %j are refused', (options, message) => {
  expect(() => useRedis(testHost(), options)).toThrow(message);
});
