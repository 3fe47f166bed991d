import { Readable } from 'node:stream';
import { MINUTE, START, admin, setCookies } from '../../auth/auth.fixture.js';
import { createPrincipal, memorySessionStore } from '../../host/index.js';
import { deferred, testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from '../fallback/legacy.fixture.js';
import {
  READ_ONLY,
  WRITABLE,
  browser,
  count,
  errorCodes,
  sessionHost,
  signIn,
  valuesFor,
  valuesOf,
} from './session.fixture.js';

function withHooks(host) {
  const events = [];
  host.addApplication({
    Session_Start: ({ session }) => (events.push('start'), session.set('seed', 1)),
    Session_End: (session) => events.push(valuesOf(session)),
  });
  return events;
}

test('there is no cookie or entry until something is stored', async () => {
  const host = sessionHost({}, { pathBase: '/shop' }).get('/idle', ({ session }) => session.isNew, WRITABLE);
  expect(await host.inject('/shop/idle')).toMatchObject({
    body: 'true',
    headers: expect.not.objectContaining({ 'set-cookie': expect.anything() }),
  });
  expect(await host.stored()).toBe(0);
  const reply = await host.inject('https://shop.test/shop/count');
  expect(setCookies(reply)).toEqual([
    {
      name: '.Stagehost.Session',
      value: expect.stringMatching(/^[\w-]{43}$/),
      path: '/shop',
      httpOnly: true,
      secure: true,
      sameSite: 'lax',
    },
  ]);
  expect([reply.headers['cache-control'], await host.stored()]).toEqual(['no-store', 1]);
});

test('an id that the client made up is never adopted', async () => {
  const host = sessionHost();
  for (const value of ['a'.repeat(43), '../x', '%']) {
    const cookie = `.Stagehost.Session=${value}`;
    expect(setCookies(await host.inject({ url: '/count', headers: { cookie } }))[0].value).not.toBe(value);
    expect(await valuesFor(host, cookie)).toEqual({});
  }
});

test('changes inside a value are saved, under any name', async () => {
  const host = sessionHost().get(
    '/add',
    ({ session }) => {
      const cart = session.get('__proto__') ?? [];
      if (session.isNew) session.set('__proto__', cart);
      cart.push('line\n');
    },
    WRITABLE,
  );
  const visit = browser(host);
  await visit('/add');
  await visit('/add');
  expect((await visit('/values')).body).toBe('{"__proto__":["line\\n","line\\n"]}');
});

test('reading prolongs a session, and idleness ends it', async () => {
  const host = sessionHost();
  const visit = browser(host);
  await visit('/count');
  for (const [minutes, values] of [
    [19, { count: 1 }],
    [19, { count: 1 }],
    [20, {}],
  ]) {
    host.advance(minutes * MINUTE);
    expect(await visit.values()).toEqual(values);
  }
});

test('the default mode is for routes only, and paths reach the rest', async () => {
  const host = sessionHost({ mode: 'writable', paths: { '/asked': 'read-only' } });
  const mode = (context) => context.session.mode;
  host
    .get('/route', mode)
    .get('/asked/none', mode, { session: 'none' })
    .get('/rewritten', mode, { session: 'none' });
  host.use((context, next) => (context.path === '/rewritten' && context.rewritePath('/route'), next()));
  for (const path of ['/mount', '/asked/mount']) host.map(path, (branch) => branch.run(mode));
  const modes = await Promise.all(
    ['/route', '/asked/none', '/mount', '/asked/mount', '/rewritten'].map((url) => host.inject(url)),
  );
  expect(modes.map(({ body }) => body)).toEqual(['writable', 'none', 'none', 'read-only', 'writable']);
  expect(JSON.stringify(await testHost().get('/', mode).stageMap())).not.toMatch(/session/);
});

describe('a change is refused, never dropped', () => {
  const cycle = {};
  cycle.self = cycle;
  const late = (change) => (host) =>
    host.on('EndRequest', (context) => context.path === '/try' && change(context));
  test.each(
    [
      ['with no session', {}, ({ session }) => session.get('cart'), 'SH_NO_SESSION'],
      ['when read-only', READ_ONLY, ({ session }) => session.set('a', 1), 'SH_SESSION_READ_ONLY'],
      [
        'inside a read-only value',
        READ_ONLY,
        ({ session }) => session.get('cart').push(1),
        'SH_SESSION_READ_ONLY',
      ],
      ['after release', WRITABLE, () => 1, 'SH_SESSION_RELEASED', late(({ session }) => session.set('a', 1))],
      [
        'inside a value after release',
        WRITABLE,
        () => 1,
        'SH_SESSION_RELEASED',
        late(({ session }) => session.get('cart').push(1)),
      ],
      [
        'that puts a Map inside a value',
        WRITABLE,
        ({ session }) => session.get('cart').push(new Map()),
        'SH_SESSION_VALUE',
      ],
      ...Object.entries({
        date: new Date(0),
        function: () => 1,
        bigint: 1n,
        NaN,
        cycle,
        hole: [undefined],
      }).map(([name, value]) => [
        `to a ${name}`,
        WRITABLE,
        ({ session }) => session.set('a', { value }),
        'SH_SESSION_VALUE',
      ]),
    ].map(([name, options, handler, code, prepare = () => undefined]) => [
      name,
      options,
      handler,
      code,
      prepare,
    ]),
  )('%s', async (_, options, handler, code, prepare) => {
    const host = sessionHost()
      .get('/try', handler, options)
      .get('/cart', ({ session }) => session.set('cart', []), WRITABLE);
    prepare(host);
    const visit = browser(host);
    await visit('/cart');
    expect([(await visit('/try')).statusCode, errorCodes(host)]).toEqual([500, [code]]);
    await visit('/count');
    expect(await visit.values()).toEqual({ cart: [], count: 1 });
  });

  test('when a new session’s cookie can no longer be sent', async () => {
    const host = sessionHost().get(
      '/try',
      ({ response, session }) => (response.write('x'), session.set('a', 1)),
      WRITABLE,
    );
    await host.inject('/try').catch(() => undefined);
    expect([errorCodes(host), await host.stored()]).toEqual([['SH_HEADERS_SENT'], 0]);
  });
});

test.each([
  ['a handler returns', () => 'done'],
  ['the request is cut short', (context) => context.completeRequest()],
  ['Connect code calls res.end', ({ res }) => void res.end('done')],
  ['a stream is piped', ({ res }) => Readable.from(['do', 'ne']).pipe(res)],
])('the reply waits for a slow save when %s', async (_, finish) => {
  const memory = memorySessionStore();
  const swap = (...args) =>
    new Promise((resolve) => setTimeout(resolve, 30)).then(() => memory.swap(...args));
  const host = sessionHost({ store: { ...memory, swap } });
  host.get('/try', (context) => (context.session.set('a', 1), finish(context)), WRITABLE);
  const reply = await fetch(`${(await host.listen({ port: 0 })).url}/try`);
  await reply.text();
  expect(await valuesFor(host, reply.headers.get('set-cookie').split(';')[0])).toEqual({ a: 1 });
});

describe('signing in and out', () => {
  const prepare = async () => {
    const host = sessionHost();
    host.get('/writable', signIn, WRITABLE).get('/read-only', signIn, READ_ONLY);
    host.get('/unawaited', (context) => void signIn(context), WRITABLE);
    host.get('/failing', (context) => signIn(context).then(() => Promise.reject(new Error('no'))), WRITABLE);
    host.get('/early', ({ session }) => session.set('count', session.get('count')), WRITABLE);
    host.on('PostAuthenticateRequest', (context) => context.path === '/early' && signIn(context));
    host.get('/external', async ({ auth }) => {
      await auth.signIn(admin, { scheme: 'External' });
      await auth.signOut('External');
    });
    const visit = browser(host);
    await visit('/count');
    return { host, visit };
  };
  const ticketOf = (visit) => /\.AspNetCore\.Cookies=[^;]+/.exec(visit.cookie())[0];

  test.each(['/login', '/writable', '/read-only', '/unawaited', '/failing', '/early'])(
    '%s gives the session a new id',
    async (url) => {
      const { host, visit } = await prepare();
      const before = visit.sessionCookie();
      await visit(`${url}?name=clerk`);
      expect(visit.sessionCookie()).not.toBe(before);
      expect([await visit.values(), await host.stored()]).toEqual([{ count: 1 }, 1]);
      expect(await valuesFor(host, `${before}; ${ticketOf(visit)}`)).toEqual({});
    },
  );

  test.each(['/logout', '/login?name=admin', '/writable?name=admin'])(
    '%s ends the last user’s session',
    async (url) => {
      const { host, visit } = await prepare();
      await visit('/login?name=clerk');
      await visit(url);
      expect([visit.sessionCookie(), await host.stored()]).toEqual([undefined, 0]);
    },
  );

  test('another scheme’s sign-in and sign-out keep the values', async () => {
    const { visit } = await prepare();
    await visit('/login?name=clerk');
    await visit('/external');
    expect(await visit.values()).toEqual({ count: 1 });
  });

  test('a session follows a sign-in that happened in the old app, and is hidden from everyone else', async () => {
    const host = sessionHost().on('PostAuthenticateRequest', (context) => {
      const sub = context.query('as');
      if (sub) context.user = createPrincipal({ name: 'namesake', claims: { sub } });
    });
    const visit = browser(host);
    await visit('/count');
    expect((await visit('/count?as=1')).body).toBe('2');
    for (const url of ['/values', '/values?as=2']) expect((await visit(url)).json()).toEqual({});
    expect((await visit('/count?as=2')).body).toBe('1');
  });
});

describe('Session_Start and Session_End', () => {
  test('fire once each, across a sign-in and an abandon that starts afresh', async () => {
    const host = sessionHost().get(
      '/restart',
      ({ session }) => (session.abandon(), session.set('seed', 2)),
      WRITABLE,
    );
    const events = withHooks(host);
    const visit = browser(host);
    for (const url of ['/values', '/count', '/login?name=clerk', '/count']) await visit(url);
    const before = visit.cookie();
    await visit('/restart');
    expect(events).toEqual(['start', 'start', { seed: 1, count: 2 }]);
    expect([await visit.values(), await valuesFor(host, before)]).toEqual([{ seed: 2 }, {}]);
  });

  test('stay paired when the first request fails', async () => {
    const host = sessionHost().get('/fail', () => Promise.reject(new Error('no')), WRITABLE);
    const events = withHooks(host);
    expect(setCookies(await host.inject('/fail'))).toEqual([]);
    expect(events).toEqual(['start', {}]);
  });

  test('expiry ends a session on one of the instances that share it', async () => {
    const store = memorySessionStore();
    const hosts = [sessionHost({ store }), sessionHost({ store })];
    const events = hosts.map(withHooks);
    await Promise.all([hosts[0].inject('/count'), hosts[1].start()]);
    await Promise.all(hosts.map((host) => (host.advance(20 * MINUTE), host.inject('/values'))));
    await Promise.all(hosts.map((host) => host.close()));
    expect([events.flat(), await hosts[0].stored()]).toEqual([['start', { seed: 1, count: 1 }], 0]);
  });
});

test('a shadow run reads the session and changes nothing', async () => {
  const memory = memorySessionStore();
  const [ran, swaps] = [deferred(), []];
  const host = sessionHost({
    store: { ...memory, swap: (...args) => (swaps.push(args), memory.swap(...args)) },
  });
  const events = withHooks(host.fallback((await startLegacy()).url));
  const handler = async (context) =>
    ran.resolve(await count(context).finally(() => context.session.abandon()));
  host.get('/shadowed', handler, { ...WRITABLE, rollout: 'shadow' });
  const visit = browser(host);
  await visit('/count');
  host.advance(MINUTE / 2);
  expect([(await visit('/shadowed')).body, await ran]).toEqual(['legacy', 2]);
  await host.close();
  expect([swaps.length, events]).toEqual([1, ['start']]);
});

test('entries of version 1 stay readable, and a later version is left alone', async () => {
  const store = memorySessionStore();
  const host = sessionHost({ store });
  const cookie = `.Stagehost.Session=${'a'.repeat(43)}`;
  const id = '66d34fba71f8f450f7e45598853e53bfc23bbd129027cbb131a2f4ffd7878cd0';
  const entry = '1\n{"lock":{"token":"t","until":1}}\n{"count":41}';
  store.swap(id, undefined, { entry, expires: START + MINUTE });
  expect((await host.inject({ url: '/count', headers: { cookie } })).body).toBe('42');
  expect(store.get(id).entry).toBe('1\n{}\n{"count":42}');

  store.swap(id, store.get(id).entry, {
    entry: '1\n{"owner":{"id":"7","name":"clerk"}}\n{"a":1}',
    expires: START + MINUTE,
  });
  expect(await valuesFor(host, cookie)).toEqual({});
  store.swap(id, store.get(id).entry, { entry: '2\nlater', expires: START + MINUTE });
  expect([(await host.inject({ url: '/count', headers: { cookie } })).body, store.get(id).entry]).toEqual([
    '1',
    '2\nlater',
  ]);
});

test('a full memory store refuses new sessions and keeps the old', async () => {
  const host = sessionHost({ store: memorySessionStore({ maxSize: 300 }) });
  const visit = browser(host);
  await visit('/count');
  const refused = await host.inject('/count');
  expect([refused.statusCode, setCookies(refused), (await visit('/count')).body]).toEqual([503, [], '2']);
});

test.each([
  [{ mode: 'readonly' }, /read-only/],
  [{ paths: { '/a': true } }, /session.paths\["\/a"\]/],
  [{ timeout: 20 }, /milliseconds/],
  [{ cookie: { name: 'a b' } }, /session.cookie/],
  [{ cookie: { sameSite: 'none', secure: false } }, /without Secure/],
  [{ cookie: { name: '__Host-a', path: '/a' } }, /no domain or path/],
])('the options %j are refused', (session, message) => {
  expect(() => testHost({ session })).toThrow(message);
});

test('a route’s misspelt mode is refused at start-up', async () => {
  await expect(testHost().get('/a', count, { session: true }).start()).rejects.toThrow(/GET \/a/);
});
