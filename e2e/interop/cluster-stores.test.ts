import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { coreTicket } from '../../host/aspnet/index.js';
import { cookieScheme } from '../../host/index.js';
import { redisStores } from '../../host/redis/index.js';
import { describeStores } from '../../host/stores/contract.fixture.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startRedis } from './cluster.fixture.js';
import { BUILD_TIMEOUT, startOldApp } from './old-app.fixture.js';

let redis;
beforeAll(async () => (redis = await startRedis()));
const open = (options, host = testHost()) => redisStores(host, { url: redis.url, timeout: 5000, ...options });

describeStores('Redis', () => {
  const options = { prefix: `${randomUUID()}:`, keyRingKey: randomUUID() };
  return [open(options), open(options)];
});

test('keys carry the prefix, and expire by the host’s clock', async () => {
  const host = testHost({ clock: () => 0 });
  const { cache, sessions, tickets } = open({ prefix: 'shop:' }, host);
  await host.start();
  await cache.set('a', Buffer.from('a'), 600_000);
  await tickets.add('a', 'a', 600_000);
  await sessions.swap('a', undefined, { entry: 'a', expires: 600_000 });
  const lives = {};
  for (const key of (await redis.cli('KEYS', 'shop:*:*')).split('\n'))
    lives[key.split(':')[1]] = Math.round(Number(await redis.cli('TTL', key)) / 600);
  // In tens of minutes. A session stays a day longer, for Session_End.
  expect(lives).toEqual({ cache: 1, ticket: 1, session: 145 });
  expect(await open({ prefix: 'other:' }).cache.get('a')).toBeUndefined();
});

test('Application_End can still use Redis', async () => {
  const host = testHost();
  const { rollout } = open({ prefix: 'end:' }, host);
  await host.addApplication({ Application_End: () => rollout.increment({ ends: 1 }) }).start();
  await host.close();
  expect(await redis.cli('HGET', 'end:rollout:counters', 'ends')).toBe('1');
});

test(
  'a key of .NET’s, pushed onto the list as .NET does it, opens .NET’s cookie',
  async () => {
    const oldApp = await startOldApp();
    try {
      const claims = [{ type: 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name', value: 'clerk' }];
      const { header } = await oldApp.signIn({
        identities: [{ authenticationType: 'Cookies', claims }],
        properties: {},
      });
      for (const name of readdirSync(oldApp.keys)) {
        const element = readFileSync(join(oldApp.keys, name), 'utf8')
          .replace(/^[^]*?(?=<key )/, '')
          .replace(/>\s+</g, '><');
        await redis.cli('RPUSH', 'DataProtection-Keys', element);
      }
      const host = testHost().get('/me', ({ user }) => user.name);
      const ticket = coreTicket({ keyRing: open({}, host).keys, applicationName: oldApp.applicationName });
      host.addScheme('Cookies', cookieScheme({ ticket }));
      expect((await host.inject({ url: '/me', headers: { cookie: header } })).body).toBe('clerk');
    } finally {
      await oldApp.stop();
    }
  },
  BUILD_TIMEOUT,
);
