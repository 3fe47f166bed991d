import { memorySessionStore } from '../../host/index.js';
import { clientLeft, deferred } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from '../fallback/legacy.fixture.js';
import { browser, sessionHost, WRITABLE } from './session.fixture.js';

// The hosts' clock stands still, so a lock that is not released never expires, and its test never ends.

async function hold(host) {
  const [entered, finish] = [deferred(), deferred()];
  host.get('/slow', ({ session }) => (session.set('count', 100), entered.resolve(), finish), WRITABLE);
  const visit = browser(host);
  await visit('/count');
  const slow = visit('/slow');
  await entered;
  return { visit, release: () => (finish.resolve(), slow) };
}

test('200 concurrent increments on two instances lose none', async () => {
  const store = memorySessionStore();
  const hosts = [sessionHost({ store }), sessionHost({ store })];
  const visit = browser(hosts[0]);
  await visit('/count');
  const request = { url: '/count', headers: { cookie: visit.cookie() } };
  const replies = await Promise.all(Array.from({ length: 200 }, (_, at) => hosts[at % 2].inject(request)));
  expect(new Set(replies.map(({ body }) => body)).size).toBe(200);
  expect(await visit.values()).toEqual({ count: 201 });
});

test('while a slow request holds the session, only other writers of it wait, and in order', async () => {
  const host = sessionHost({ mode: 'writable' }).fallback((await startLegacy()).url);
  host
    .get('/plain', () => 'plain', { session: 'none' })
    .use('/mounted', (_req, res, _next) => res.end('mounted'));
  const { visit, release } = await hold(host);
  const writers = [visit('/count'), visit('/count'), visit('/count')];
  for (const name of ['plain', 'mounted', 'legacy']) expect((await visit(`/${name}`)).body).toBe(name);
  expect([await visit.values(), (await host.inject('/count')).body]).toEqual([{ count: 1 }, '1']);
  await release();
  expect((await Promise.all(writers)).map(({ body }) => body)).toEqual(['101', '102', '103']);
});

test('a lock has a deadline, and its late holder cannot overwrite the next writer', async () => {
  const host = sessionHost();
  const { visit, release } = await hold(host);
  const next = visit('/count');
  host.advance(30_000);
  expect((await next).body).toBe('2');
  expect((await release()).statusCode).toBe(503);
  expect(await visit.values()).toEqual({ count: 2 });
});

test('a late holder whom nobody has overtaken still saves', async () => {
  const host = sessionHost();
  const { visit, release } = await hold(host);
  host.advance(60_000);
  expect([(await release()).statusCode, await visit.values()]).toEqual([200, { count: 100 }]);
});

test.each([
  ['is cut short', (context) => context.completeRequest(), '101'],
  ['loses its client', (context, leaving) => (leaving.abort(), clientLeft(context)), '101'],
  ['fails', () => Promise.reject(new Error('no')), '2'],
  ['times out', () => new Promise(() => undefined), '2'],
])('a request that %s releases its lock', async (name, finish, next) => {
  const leaving = new AbortController();
  const host = sessionHost({}, { limits: name === 'times out' ? { handlerTimeout: 300 } : {} });
  host.get('/try', (context) => (context.session.set('count', 100), finish(context, leaving)), WRITABLE);
  const visit = browser(host);
  await visit('/count');
  await visit('/try', { signal: leaving.signal }).catch(() => undefined);
  expect((await visit('/count')).body).toBe(next);
});

test('a waiter that leaves never runs, and holds nobody up', async () => {
  const [leaving, host] = [new AbortController(), sessionHost()];
  host.on('PostMapRequestHandler', (context) => context.queryString && setImmediate(() => leaving.abort()));
  const { visit, release } = await hold(host);
  await visit('/count?leaves', { signal: leaving.signal }).catch(() => undefined);
  await release();
  expect((await visit('/count')).body).toBe('101');
});

test('a store that is down is a 503 for all who need it, after one try, and then recovers', async () => {
  const memory = memorySessionStore();
  let outage;
  let tries = 0;
  const get = (id) =>
    outage ? (tries++, outage.then(() => Promise.reject(new Error('down')))) : memory.get(id);
  const host = sessionHost({ store: { ...memory, get } });
  host.on('PostMapRequestHandler', (context) => context.queryString === '9' && setImmediate(outage.resolve));
  const visit = browser(host);
  await visit('/count');
  outage = deferred();
  const replies = await Promise.all(Array.from({ length: 10 }, (_, at) => visit(`/count?${at}`)));
  expect([replies.map(({ statusCode }) => statusCode), tries]).toEqual([Array(10).fill(503), 1]);
  expect([(await visit('/values')).statusCode, (await visit('/me')).statusCode]).toEqual([503, 200]);
  outage = undefined;
  expect((await visit('/count')).body).toBe('2');
});
