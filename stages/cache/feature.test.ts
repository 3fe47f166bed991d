import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import compression from 'compression';
import cors from 'cors';
import session from 'express-session';
import { Bindings, createPrincipal, memoryCacheStore } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from '../fallback/legacy.fixture.js';
import { MINUTE, ask, bodyOf, cachingHost } from './cache.fixture.js';
import { readEntry } from './entry.js';

const whoAsks = (context, run) => `${context.user.name ?? 'nobody'} ${run}`;

test('a reply is kept for its duration, with its headers and its age', async () => {
  const host = cachingHost({ answer: ({ response }, run) => (response.header('x-own', 'yes'), { run }) });
  const miss = await ask(host);
  host.advance(59_000);
  const hit = await ask(host);
  expect(hit.json()).toEqual({ run: 1 });
  expect(hit.headers).toEqual({ ...miss.headers, age: '59', date: hit.headers.date });
  host.advance(1000);
  expect((await ask(host)).json()).toEqual({ run: 2 });
});

test('a host with no policy has no cache steps', async () => {
  expect(JSON.stringify(await testHost().cache('/', false).stageMap())).not.toMatch(/output cache/);
  expect(JSON.stringify(await cachingHost().stageMap())).toMatch(/output cache/);
});

describe('nobody sees another’s reply', () => {
  const askInTurn = async (host, ...callers) => {
    const bodies = [];
    for (const headers of callers) bodies.push(await bodyOf(host, headers));
    return bodies;
  };
  const [A, B, nobody] = [{ 'x-user': 'a' }, { 'x-user': 'b' }, {}];

  test.each([
    [{}, ['a 1', 'b 2', 'nobody 3', 'a 4', 'b 5', 'nobody 3']],
    [{ varyByUser: true }, ['a 1', 'b 2', 'nobody 3', 'a 1', 'b 2', 'nobody 3']],
    [{ shared: true }, Array(6).fill('a 1')],
  ])('as A, as B and anonymously, under %j', async (policy, expected) => {
    const host = cachingHost({ policy: { ...MINUTE, ...policy }, answer: whoAsks });
    expect(await askInTurn(host, A, B, nobody, A, B, nobody)).toEqual(expected);
  });

  test.each([{ cookie: 'old=1' }, { authorization: 'Basic eDp5' }, { 'x-pin': '1' }])(
    'a caller with %j, whom only the old app may know, bypasses even a cache by user',
    async (known) => {
      const host = cachingHost({ policy: { ...MINUTE, varyByUser: true } });
      host.on('BeginRequest', ({ connection, headers }) => (connection.isPinned = headers.has('x-pin')));
      expect(await askInTurn(host, known, nobody, known, nobody)).toEqual([
        'run 1',
        'run 2',
        'run 3',
        'run 2',
      ]);
    },
  );

  test('a change of role is a different user', async () => {
    const host = cachingHost({ policy: { ...MINUTE, varyByUser: true } });
    expect(await askInTurn(host, { 'x-user': 'a:admin' }, A)).toEqual(['run 1', 'run 2']);
  });

  test('a user whom middleware finds after the look-up neither fills nor reads the entry', async () => {
    const host = cachingHost({ answer: whoAsks }).use((context, next) => {
      if (context.headers.has('x-key')) context.user = createPrincipal({ name: 'late' });
      return next();
    });
    const late = { 'x-key': '1' };
    expect(await askInTurn(host, late, nobody, late)).toEqual(['late 1', 'nobody 2', 'late 3']);
  });

  test('guards and refusing middleware apply to a hit', async () => {
    const host = cachingHost({ policy: { ...MINUTE, shared: true } }).authorize('/page');
    host.use((context, next) => (context.user.name === 'b' ? context.response.status(429).send() : next()));
    expect(await bodyOf(host, A)).toBe('run 1');
    expect([(await ask(host)).statusCode, (await ask(host, B)).statusCode]).toEqual([401, 429]);
  });

  const set = (name, value) => (context) => void context.response.header(name, value);
  test.each([
    ['sets a cookie', { answer: set('set-cookie', 'a=1') }],
    ['is private', { answer: set('cache-control', 'max-age=5, Private') }],
    ['is no-store', { answer: set('cache-control', 'no-store') }],
    ['is no-cache', { answer: set('cache-control', 'no-cache') }],
    ['varies by everything', { answer: set('vary', '*') }],
    ['is not a 200', { answer: ({ response }) => void response.status(404) }],
    ['is written directly', { answer: ({ response }) => response.end('direct') }],
    ['is too large', { cache: { maxEntrySize: 4 } }],
    ['gets a cookie at EndRequest', {}, (host) => host.on('EndRequest', set('set-cookie', 'a=1'))],
    ['gets a cookie at PreSend', {}, (host) => host.on('PreSendRequestContent', set('set-cookie', 'a=1'))],
    [
      'turns private at PreSend',
      {},
      (host) => host.on('PreSendRequestHeaders', set('cache-control', 'private')),
    ],
    [
      'gets express-session’s cookie',
      {},
      (host) => host.use(session({ secret: 's', resave: false, saveUninitialized: true })),
    ],
    ['fails at EndRequest', {}, (host) => host.on('EndRequest', () => Promise.reject(new Error('late')))],
    ['is cut short', {}, (host) => host.on('PostRequestHandlerExecute', (each) => each.completeRequest())],
  ])('a reply that %s is not kept', async (_, options, prepare = () => undefined) => {
    const host = cachingHost(options);
    prepare(host);
    await askInTurn(host, nobody, nobody);
    expect(host.runs).toBe(2);
  });

  test.each([
    ['the handler’s Vary', { answer: set('vary', 'Accept-Language') }],
    ['middleware’s Vary', {}, (host) => host.on('EndRequest', set('vary', 'Accept-Language'))],
    ['varyByHeader', { policy: { ...MINUTE, varyByHeader: ['Accept-Language'] } }],
  ])('%s is honoured', async (_, options, prepare = () => undefined) => {
    const host = cachingHost(options);
    prepare(host);
    const [de, fr] = [{ 'accept-language': 'de' }, { 'accept-language': 'fr' }];
    expect((await askInTurn(host, de, fr, nobody, de, fr, nobody)).map((body) => body.at(-1)).join('')).toBe(
      '123123',
    );
  });
});

describe('the key', () => {
  test.each(
    [
      ['http://one/page?a=1', 'http://ONE/x/../page?a=1', 1],
      ['http://one/page', 'https://one/page', 2],
      ['http://one/page', 'http://two/page', 2],
      ['/page?a=1', '/page?a=2', 2],
      ['/page?a=1&utm=1', '/page?utm=2&a=1', 1, ['A']],
      ['/page?a=1', '/page?a=1&%41=2', 2, ['a']],
      ['/page?a=%E9', '/page?a=%E8', 2, ['a']],
      ['/page?a=1', '/page?b=2', 1, []],
    ].map(([one, other, runs, names]) => [one, other, runs, names]),
  )('%s then %s is %i run(s)', async (one, other, runs, varyByQuery) => {
    const host = cachingHost({ policy: { ...MINUTE, varyByQuery } });
    await ask(host, {}, one);
    expect(await bodyOf(host, {}, other)).toBe(`run ${runs}`);
  });

  test.each([
    ['rewrite', (context) => context.rewritePath('/other')],
    ['remap', (context) => context.remapHandler(() => 'other')],
  ])('a %s after the look-up neither fills nor reads the entry', async (_, divert) => {
    const host = cachingHost().get('/other', () => 'other', { cache: MINUTE });
    host.use((context, next) => (context.headers.has('x-divert') && divert(context), next()));
    const diverted = { 'x-divert': '1' };
    expect([await bodyOf(host, diverted), await bodyOf(host), await bodyOf(host, diverted)]).toEqual([
      'other',
      'run 1',
      'other',
    ]);
  });

  test('URLs that are rewritten to one path stay apart', async () => {
    const host = cachingHost().on('BeginRequest', (context) => context.rewritePath('/page'));
    expect([
      await bodyOf(host, {}, '/de'),
      await bodyOf(host, {}, '/fr'),
      await bodyOf(host, {}, '/de'),
    ]).toEqual(['run 1', 'run 2', 'run 1']);
  });

  test('a route’s option beats its path’s policy, and a longer path a shorter', async () => {
    let runs = 0;
    const host = testHost().cache('/shop', MINUTE).cache('/shop/cart', false);
    host.get('/shop/live', () => ++runs, { cache: false }).all('/*', () => ++runs);
    const isKept = async (url, more) =>
      (await host.inject({ url, ...more })).body === (await host.inject({ url, ...more })).body;
    expect(await isKept('/SHOP/a')).toBe(true);
    for (const url of ['/shop/live', '/shop/cart/1', '/shopping']) expect(await isKept(url)).toBe(false);
    for (const more of [
      { method: 'POST' },
      { headers: { range: 'bytes=0-' } },
      { body: 'x', headers: { 'content-length': 1 } },
    ])
      expect(await isKept('/shop/a', more)).toBe(false);
  });
});

test('middleware runs afresh on a hit, and none of its headers or changes are replayed', async () => {
  let nonce = 0;
  const text = 'x'.repeat(2000);
  const host = cachingHost({ answer: ({ response }) => (response.headers.append('link', '</own>'), text) });
  host.use(compression()).use(cors({ origin: true }));
  host.use(async ({ response }, next) => {
    response.header('content-security-policy', `nonce-${++nonce}`).header('link', `</${nonce}>`);
    await next();
    response.body = response.body.concat('!');
  });
  const gzip = { 'accept-encoding': 'gzip', origin: 'https://a.test' };
  await ask(host, gzip);
  const hit = await ask(host, gzip);
  expect(host.runs).toBe(1);
  expect(gunzipSync(hit.rawBody).toString()).toBe(`${text}!`);
  expect(hit.headers).toMatchObject({
    'content-security-policy': 'nonce-2',
    link: '</2>, </own>',
    'access-control-allow-origin': 'https://a.test',
  });
  expect(await bodyOf(host)).toBe(`${text}!`);
});

test('a client that has the reply gets a 304, from a hit and from a fresh fill', async () => {
  const modified = 'Mon, 01 Jan 2029 00:00:00 GMT';
  const host = cachingHost({
    answer: ({ response }) => (response.header('last-modified', modified), 'same'),
  });
  const { etag } = (await ask(host)).headers;
  const status = async (headers) => (await ask(host, headers)).statusCode;
  expect(await ask(host, { 'if-none-match': `"a,b", ${etag}` })).toMatchObject({
    statusCode: 304,
    body: '',
    headers: { etag },
  });
  expect(await status({ 'if-modified-since': modified })).toBe(304);
  expect(await status({ 'if-modified-since': modified, 'if-none-match': '"other"' })).toBe(200);
  host.advance(60_000);
  expect(await status({ 'if-none-match': etag })).toBe(304);
  expect([await bodyOf(host), host.runs]).toEqual(['same', 2]);
});

test('HEAD reads the entry but never makes it', async () => {
  const host = cachingHost();
  const head = () => host.inject({ method: 'HEAD', url: '/page' });
  await head();
  expect(await bodyOf(host)).toBe('run 2');
  expect(await head()).toMatchObject({ body: '', headers: { 'content-length': '5', age: '0' } });
});

test('eviction drops the entries of a tag and no others', async () => {
  const host = cachingHost({
    policy: { ...MINUTE, tags: (context) => ['all', `item:${context.query('id')}`] },
  });
  const both = async () => [await bodyOf(host, {}, '/page?id=1'), await bodyOf(host, {}, '/page?id=2')];
  await both();
  await host.evictCache('item:1');
  expect(await both()).toEqual(['run 3', 'run 2']);
  await host.evictCache('unknown', 'all');
  expect(await both()).toEqual(['run 4', 'run 5']);
});

test('the old app’s replies are kept by encoding, unless they set a cookie', async () => {
  const legacy = await startLegacy((req, res) => {
    if (req.url === '/cookie') res.setHeader('set-cookie', 'a=1');
    const isGzip = req.headers['accept-encoding'] === 'gzip';
    const bytes = isGzip ? gzipSync('legacy') : Buffer.from('legacy');
    res
      .writeHead(200, { vary: 'Accept-Encoding', ...(isGzip && { 'content-encoding': 'gzip' }) })
      .write(bytes.subarray(0, 3));
    setTimeout(() => res.end(bytes.subarray(3)), 10);
  });
  const host = testHost().cache('/', MINUTE).fallback(legacy.url);
  for (let round = 0; round < 2; round++) {
    expect(gunzipSync((await ask(host, { 'accept-encoding': 'gzip' })).rawBody).toString()).toBe('legacy');
    const plain = await ask(host);
    expect([plain.body, plain.headers['content-type']]).toEqual(['legacy', undefined]);
    await ask(host, {}, '/cookie');
  }
  await ask(host, {}, '/x/../page');
  expect(legacy.seen.map(({ url }) => url)).toEqual([
    '/page',
    '/page',
    '/cookie',
    '/cookie',
    expect.stringContaining('/page'),
  ]);
});

test('a static file is kept with its length, type and tag', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'stagehost-'));
  writeFileSync(join(folder, 'page.css'), 'first');
  const host = testHost().serveFiles(folder).cache('/', MINUTE);
  const miss = await ask(host, {}, '/page.css');
  writeFileSync(join(folder, 'page.css'), 'second');
  const hit = await ask(host, {}, '/page.css').finally(() => rmSync(folder, { recursive: true }));
  expect([hit.body, miss.headers['content-length']]).toEqual(['first', '5']);
  expect(hit.headers).toEqual({ ...miss.headers, age: '0', date: hit.headers.date });
});

test.each(['get', 'set'])('a store whose %s fails is bypassed, with one warning a minute', async (verb) => {
  const host = cachingHost({ policy: { ...MINUTE, tags: ['a'] } });
  const down = () => Promise.reject(new Error('down'));
  host.services
    .rebind(Bindings.CacheStore)
    .toConstantValue({ ...memoryCacheStore(), [verb]: down, delete: down });
  const warnings = () => host.logs.filter(({ msg }) => msg.includes('bypassed')).length;
  expect([await bodyOf(host), await bodyOf(host), warnings()]).toEqual(['run 1', 'run 2', 1]);
  host.advance(60_000);
  expect([await bodyOf(host), warnings()]).toEqual(['run 3', 2]);
  await expect(host.evictCache('a')).rejects.toMatchObject({ statusCode: 503 });
});

test('memory is bounded in bytes', async () => {
  const store = memoryCacheStore({ maxSize: 25_000 });
  const host = cachingHost({ cache: { store }, answer: () => 'x'.repeat(10_000) });
  for (const id of [1, 2, 3, 3, 2]) await ask(host, {}, `/page?${id}`);
  expect(host.runs).toBe(3);
  await ask(host, {}, '/page?1');
  expect(host.runs).toBe(4);
});

test('entries of version 1 stay readable, and anything else is a miss', () => {
  const head = { headers: [['etag', ['"a"']]], isText: true, created: 1, expires: 2, stamps: [['t', 's']] };
  const stored =
    '1\n{"headers":[["etag",["\\"a\\""]]],"isText":true,"created":1,"expires":2,"stamps":[["t","s"]]}\nb\nody';
  expect(readEntry(Buffer.from(stored))).toEqual({ ...head, body: Buffer.from('b\nody') });
  for (const text of [`2${stored.slice(1)}`, stored.slice(0, 20), '', '1\nnull\n'])
    expect(readEntry(Buffer.from(text))).toBeUndefined();
});

test.each([
  [true, /must be a policy/],
  [{}, /duration is in milliseconds/],
  [{ duration: 60 }, /duration is in milliseconds/],
  [{ ...MINUTE, varyByParam: ['a'] }, /no option "varyByParam"/],
  [{ ...MINUTE, varyByQuery: 'id' }, /varyByQuery as a list/],
  [{ ...MINUTE, varyByQuery: ['*'] }, /no wildcard/],
  [{ ...MINUTE, shared: 'false' }, /true or false/],
  [{ ...MINUTE, shared: true, varyByUser: true }, /Keep one/],
  [{ ...MINUTE, tags: 'a' }, /tags as a list/],
])('the policy %j is refused at start-up', async (policy, message) => {
  expect(() => testHost().cache('/a', policy)).toThrow(message);
  await expect(cachingHost({ policy }).start()).rejects.toThrow(message);
});

test('hosts under different bases share no entry', async () => {
  const store = memoryCacheStore();
  const under = (pathBase) => cachingHost({ pathBase, cache: { store }, answer: () => pathBase });
  expect([await bodyOf(under('/a'), {}, '/a/page'), await bodyOf(under('/b'), {}, '/b/page')]).toEqual([
    '/a',
    '/b',
  ]);
  const again = under('/a');
  expect([await bodyOf(again, {}, '/a/page'), again.runs]).toEqual(['/a', 0]);
});
