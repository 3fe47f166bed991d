import { PassThrough, Readable } from 'node:stream';
import { memoryCacheStore } from '../../host/index.js';
import { clientLeft, deferred } from '../../host/testing/hosts.fixture.js';
import { arrivals, ask, bodyOf, cachingHost, MINUTE } from './cache.fixture.js';

const crowd = (host, count, headers = () => ({})) =>
  Promise.all(Array.from({ length: count }, (_, at) => bodyOf(host, headers(at))));
// Far longer than a test may take, so that only a prompt release lets one pass.
const patient = { waitTimeout: 600_000 };

test.each([
  ['text', () => 'whole'],
  ['a stream', () => Readable.from(['who', 'le'])],
])('many who ask for a cold entry of %s cause one run', async (_, body) => {
  const host = cachingHost({ policy: { ...MINUTE, tags: ['a'] }, answer: () => arrived.then(body) });
  const arrived = arrivals(host, 50);
  expect(await crowd(host, 50)).toEqual(Array(50).fill('whole'));
  expect(host.runs).toBe(1);
});

test('waiters for another variant get their own, with one run for each', async () => {
  const host = cachingHost({
    answer: ({ response, headers }) => (
      response.header('vary', 'x-side'),
      arrived.then(() => headers.get('x-side'))
    ),
  });
  const arrived = arrivals(host, 6);
  expect((await crowd(host, 6, (at) => ({ 'x-side': 'abc'[at % 3] }))).join('')).toBe('abcabc');
  expect(host.runs).toBe(3);
});

test.each([
  ['fails', () => Promise.reject(new Error('no'))],
  ['sets a cookie', ({ response }) => void response.cookie('a', '1')],
  [
    'gets a cookie at the last moment',
    ({ response }) => void response.onSendingHeaders(() => response.cookie('a', '1')),
  ],
])('when the leader %s, the waiters all run at once and none gets its reply', async (_, lead) => {
  const together = deferred();
  const host = cachingHost({
    cache: patient,
    answer(context, run) {
      if (run === 4) together.resolve();
      return run === 1 ? arrived.then(() => lead(context)) : together;
    },
  });
  const arrived = arrivals(host, 4);
  expect((await crowd(host, 4)).slice(1)).toEqual(['run 2', 'run 3', 'run 4']);
});

test('when the leader’s client leaves, one waiter takes over', async () => {
  const [leaving, served] = [new AbortController(), deferred()];
  const host = cachingHost({ cache: patient, answer: (_context, run) => (run === 1 ? served : undefined) });
  const arrived = arrivals(host, 4);
  const leader = host.inject({ url: '/page', signal: leaving.signal }).catch(() => undefined);
  const waiters = crowd(host, 3);
  await arrived;
  leaving.abort();
  expect(await waiters).toEqual(Array(3).fill('run 2'));
  served.resolve();
  await leader;
  expect(await bodyOf(host)).toBe('run 2');
});

test('a leader that hangs holds the others for waitTimeout only', async () => {
  const served = deferred();
  const host = cachingHost({
    cache: { waitTimeout: 20 },
    answer: (_context, run) => (run === 1 ? served : undefined),
  });
  const leader = ask(host);
  expect(await bodyOf(host)).toBe('run 2');
  served.resolve();
  await leader;
});

test('an eviction during a fill wins, even from another instance', async () => {
  const [started, evicted] = [deferred(), deferred()];
  const cache = { store: memoryCacheStore() };
  const answer = (_context, run) => (run === 1 ? (started.resolve(), evicted) : undefined);
  const host = cachingHost({ cache, policy: { ...MINUTE, tags: ['a'] }, answer });
  const leader = bodyOf(host);
  await started;
  await cachingHost({ cache }).evictCache('a');
  const waiter = bodyOf(host);
  evicted.resolve();
  expect([await leader, await waiter, await bodyOf(host)]).toEqual(['run 1', 'run 2', 'run 2']);
});

test.each([
  [
    'fails',
    () =>
      Readable.from(
        (async function* () {
          yield 'part';
          await new Promise(setImmediate);
          throw new Error('no');
        })(),
      ),
  ],
  [
    'is shorter than it said',
    ({ response }) => (
      response.header('content-length', 9).header('connection', 'close'),
      Readable.from(['part'])
    ),
  ],
])('a stream that %s is not kept', async (_, stream) => {
  const host = cachingHost({ answer: (context, run) => (run === 1 ? stream(context) : undefined) });
  await ask(host).catch(() => undefined);
  expect(await bodyOf(host)).toBe('run 2');
});

test('a stream past the bound reaches the client whole, and is not kept', async () => {
  const host = cachingHost({
    cache: { maxEntrySize: 10 },
    answer: () => Readable.from(Array(1000).fill('abc')),
  });
  expect([await bodyOf(host), await bodyOf(host), host.runs]).toEqual([
    'abc'.repeat(1000),
    'abc'.repeat(1000),
    2,
  ]);
});

test('an endless stream flows at once, lets the waiters go, and is not kept when its client leaves', async () => {
  const [endless, left] = [new PassThrough(), deferred()];
  const host = cachingHost({
    cache: patient,
    answer(context, run) {
      if (run > 1) return void context.response.header('cache-control', 'no-store');
      left.resolve(clientLeft(context));
      return (endless.write('first'), endless);
    },
  });
  const { url } = await host.listen({ port: 0 });
  const reader = (await fetch(`${url}/page`)).body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toBe('first');
  expect(await bodyOf(host, {}, `${url}/page`)).toBe('run 2');
  await reader.cancel();
  await left;
  expect([await bodyOf(host, {}, `${url}/page`), endless.destroyed]).toEqual(['run 3', true]);
});
