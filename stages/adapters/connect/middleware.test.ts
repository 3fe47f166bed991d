import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { createPrincipal, currentContext } from '../../../host/index.js';
import { deferred, testHost } from '../../../host/testing/hosts.fixture.js';

const boom = () => {
  throw new Error('boom');
};

test.each([
  ['(req, res, next) that ends the response itself', (_req, res, _next) => res.end('answer')],
  ['(req, res) that answers 20 ms later', (req, res) => void setTimeout(() => res.end('answer'), 20)],
])('outer middleware resumes once, after the answer of %s', async (_, middleware) => {
  const resumed = [];
  const host = testHost().use(async (context, next) => {
    await next();
    resumed.push(context.res.writableEnded);
  });
  expect((await host.use(middleware).get('/', boom).inject('/')).body).toBe('answer');
  expect(resumed).toEqual([true]);
});

test('each of two handlers sees the async-local store opened for it in Authenticate, across a body in two chunks', async () => {
  const store = new AsyncLocalStorage();
  const host = testHost();
  host.use((req, _res, next) => store.run(req.headers['x-name'], next)).useStageMarker('Authenticate');
  host.use((req, _res, next) => req.resume().on('end', next));
  host.post('/', () => store.getStore());
  const { url } = await host.listen();

  const uploads = ['a', 'b'].map((name) =>
    request(url, { method: 'POST', agent: false, headers: { 'x-name': name } }),
  );
  const replies = uploads.map((upload) => once(upload, 'response').then(([reply]) => text(reply)));
  for (const upload of uploads) upload.write('first');
  await sleep(20);
  for (const upload of uploads.toReversed()) upload.end('second');
  expect(await Promise.all(replies)).toEqual(['a', 'b']);
});

test('a wrapper of res.end runs with its own request’s async-local store, though replies are written together', async () => {
  const seen = [];
  const host = testHost({ ambientContext: true }).run(() => 'ok');
  host.on('BeginRequest', ({ res, path }) => {
    const { end } = res;
    res.end = (...args) => (seen.push([path, currentContext()?.path]), end(...args));
  });
  await Promise.all([host.inject('/a'), host.inject('/b')]);
  expect(seen).toEqual([
    ['/a', '/a'],
    ['/b', '/b'],
  ]);
});

test('calling next twice runs the rest once', async () => {
  let runs = 0;
  const host = testHost().use((_req, _res, next) => (next(), next()));
  expect((await host.get('/', () => ++runs).inject('/')).body).toBe('1');
});

test('middleware that never answers is let go when the client leaves', async () => {
  const client = new AbortController();
  const seen = [];
  const host = testHost().use((_req, _res, _next) => client.abort());
  host.on('EndRequest', () => seen.push('EndRequest'));
  await expect(host.inject({ url: '/', signal: client.signal })).rejects.toThrow('aborted');
  expect(seen).toEqual(['EndRequest']);
});

describe('errors', () => {
  test.each([
    ['next(error)', (_req, _res, next) => next(new Error('boom'))],
    ['a later next(error)', (_req, _res, next) => void setImmediate(next, 'boom')],
    ['a throw', (_req, _res, _next) => boom()],
    ['a rejection', async (_req, _res, _next) => boom()],
  ])(
    '%s reaches Error, then the error handlers in order whatever their stage, then middleware',
    async (_, failing) => {
      const seen = [];
      const host = testHost().on('Error', ({ error }) => seen.push(`Error ${error.message}`));
      host.use((_context, next) =>
        next().catch((error) => (seen.push(`upstream ${error.message}`), Promise.reject(error))),
      );
      host.use(
        (error, _req, _res, next) => (seen.push('first'), next(new Error(`wrapped ${error.message}`))),
      );
      host.use(failing).useStageMarker('Authenticate');
      host.use((error, _req, _res, next) => (seen.push('second'), next(error)));
      expect((await host.inject('/')).statusCode).toBe(500);
      expect(seen).toEqual(['Error boom', 'first', 'second', 'upstream wrapped boom']);
    },
  );

  test('an error handler that answers has handled it', async () => {
    const host = testHost().get('/', boom);
    let logged = 'unset';
    host.use((error, _req, res, _next) => res.status(418).json({ said: error.message }));
    host.use((_error, _req, _res, _next) => boom()).on('LogRequest', (context) => (logged = context.error));
    expect(await host.inject('/')).toMatchObject({ statusCode: 418, body: '{"said":"boom"}' });
    expect(logged).toBeUndefined();
  });

  test('an error handler’s bare next() cannot carry a failed request on to the handler', async () => {
    const host = testHost().on('AuthorizeRequest', boom);
    host.use((_error, _req, _res, next) => next()).get('/', () => 'secret');
    expect((await host.inject('/')).body).toBe('');
  });

  test.each([
    ['/api/x', 'mounted /x'],
    ['/branch/x', 'in the branch'],
    ['/other', 'general'],
  ])('an error at %s goes to the handler that is %s', async (url, expected) => {
    const host = testHost().use('/api', (_error, req, res, _next) => res.end(`mounted ${req.url}`));
    host.map('/branch', (branch) =>
      branch.use((_error, _req, res, _next) => res.end('in the branch')).run(boom),
    );
    host.run(boom).use((_error, _req, res, _next) => res.end('general'));
    expect((await host.inject(url)).body).toBe(expected);
  });

  test('next({ status }) keeps its status', async () => {
    expect(
      (
        await testHost()
          .use((_req, _res, next) => next({ status: 401 }))
          .inject('/')
      ).statusCode,
    ).toBe(401);
  });
});

describe('next(error) after next()', () => {
  function site() {
    let fail;
    const host = testHost().use((_req, _res, next) => {
      fail = () => next(Object.assign(new Error('Too slow.'), { status: 503 }));
      next();
    });
    return { host, fail: () => fail() };
  }

  test.each([
    ['a handler', (host, stall) => host.get('/', stall)],
    ['a subscriber', (host, stall) => host.on('PreRequestHandlerExecute', stall)],
    ['native middleware', (host, stall) => host.use((context, next) => stall(context).then(next))],
  ])('ends a request that waits for %s, and drops its late result', async (_, add) => {
    const { host, fail } = site();
    const [late, seen] = [deferred(), []];
    host.useStageMarker('Authenticate');
    add(host, ({ signal }) => (seen.push(signal), fail(), late));
    host
      .on('Error', () => (late.resolve('late'), sleep(1)))
      .on('Error', (context) => seen.push(context.error.message));
    host.on('EndRequest', () => seen.push('EndRequest'));
    expect((await host.inject('/')).json()).toMatchObject({ statusCode: 503 });
    expect(seen).toEqual([expect.objectContaining({ aborted: true }), 'Too slow.', 'EndRequest']);
  });

  test.each([
    ['is buffered', ({ response }) => response.text('whole')],
    ['has started', ({ response }) => response.write('whole')],
  ])('is only logged once the reply %s', async (_, answer) => {
    const { host, fail } = site();
    host.get('/', async (context) => void (answer(context), fail(), await sleep(1)));
    expect(await host.inject('/')).toMatchObject({ statusCode: 200, body: 'whole' });
    expect(JSON.stringify(host.logs)).toContain('Too slow.');
  });
});

describe('mounting', () => {
  const show = (req, res) => res.json([req.baseUrl, req.url, req.originalUrl]);

  test.each([
    ['/shop/api/a%20b?q=1', ['/shop/api', '/a%20b?q=1', '/shop/api/a%20b?q=1']],
    ['/shop/api?q=1', ['/shop/api', '/?q=1', '/shop/api?q=1']],
    ['/shop//x/../%61pi/%2561', ['/shop/api', '/%2561', '/shop/api/%2561']],
  ])('%s is shown in its canonical form', async (url, expected) => {
    expect((await testHost({ pathBase: '/shop' }).use('/api', show).inject(url)).json()).toEqual(expected);
  });

  test('changing req.url is a rewrite below the mount', async () => {
    const host = testHost().use('/api', (req, _res, next) => ((req.url = '/v2'), next()));
    host.get('/api/v2', (context) => [context.queryString, context.req.originalUrl]);
    expect((await host.inject('/api/v1?old')).json()).toEqual(['', '/api/v1?old']);
  });
});

describe('req.user', () => {
  const userAfter = async (...changes) => {
    const host = testHost();
    for (const change of changes) host.use((req, _res, next) => (change(req), next()));
    host.run(({ user }) => [
      user.isAuthenticated,
      user.name ?? null,
      user.isInRole('admin'),
      user.claims.length,
    ]);
    return (await host.inject('/')).json();
  };
  const signIn = (req) => (req.user = { id: 7, username: 'admin', roles: ['admin'], passwordHash: 'x' });

  test('shows as context.user, without its private members', async () => {
    expect(await userAfter(signIn)).toEqual([true, 'admin', true, 3]);
  });

  test.each([
    ['null', (req) => (req.user = null)],
    ['an empty object', (req) => (req.user = {})],
    ['deleted', (req) => delete req.user],
  ])('is anonymous once it is %s', async (_, signOut) => {
    expect(await userAfter(signIn, signOut)).toEqual([false, null, false, 0]);
  });

  test('shows context.user, and is undefined for an anonymous caller', async () => {
    const host = testHost().on('BeginRequest', (context) => {
      if (context.query('in')) context.user = createPrincipal({ name: 'clerk' });
    });
    host.use((req, res) => res.json({ name: req.user?.name, isSet: req.user !== undefined }));
    expect([(await host.inject('/?in=1')).json(), (await host.inject('/')).json()]).toEqual([
      { name: 'clerk', isSet: true },
      { isSet: false },
    ]);
  });
});

describe('Express members', () => {
  test('of the request', async () => {
    const host = testHost({ trustProxy: 1 }).use((req, res) => {
      req.params = { assigned: 'yes' };
      const { path, query, params, protocol, secure, hostname, ip, ips, xhr } = req;
      const asked = [req.get('Referrer'), req.is('json'), req.accepts('html', 'json'), req.res === res];
      res.json({ path, query, params, protocol, secure, hostname, ip, ips, xhr, asked });
    });
    const headers = { referer: '/r', accept: 'application/json', 'x-forwarded-for': '198.51.100.7' };
    expect(
      (await host.inject({ method: 'POST', url: 'https://a.test:8443/p?q=1', headers, body: {} })).json(),
    ).toEqual({
      path: '/p',
      query: { q: '1' },
      params: { assigned: 'yes' },
      protocol: 'https',
      secure: true,
      hostname: 'a.test',
      ip: '198.51.100.7',
      ips: ['198.51.100.7'],
      xhr: false,
      asked: ['/r', 'json', 'json', true],
    });
  });

  test.each([
    [
      (req, res) => res.status(201).set({ 'x-a': 1 }).send('<p>'),
      { statusCode: 201, body: '<p>', headers: { 'x-a': '1', 'content-type': 'text/html; charset=utf-8' } },
    ],
    [
      (req, res) => res.type('csv').vary('Accept').send('a'),
      { headers: { 'content-type': 'text/csv; charset=utf-8', vary: 'Accept' } },
    ],
    [(req, res) => res.sendStatus(403), { statusCode: 403, body: 'Forbidden' }],
    [(req, res) => res.redirect(301, '/b'), { statusCode: 301, headers: { location: '/b' } }],
    [(req, res) => res.append('x-a', '1').append('x-a', ['2']).end(), { headers: { 'x-a': '1, 2' } }],
    [
      (req, res) => res.cookie('a', 'b', { maxAge: 60_000 }).clearCookie('c').end(),
      {
        headers: {
          'set-cookie': ['a=b; Max-Age=60; Path=/', 'c=; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT'],
        },
      },
    ],
    [(req, res) => res.cookie('a', 'b', { signed: true }).end(), { statusCode: 500 }],
  ])('of the response (%#)', async (middleware, expected) => {
    expect(await testHost().use(middleware).inject('/')).toMatchObject(expected);
  });

  test('a res.locals that middleware replaces is context.items from then on', async () => {
    const host = testHost().use((_req, res, next) => ((res.locals = { nonce: 'n' }), next()));
    expect((await host.run(({ items }) => items.nonce).inject('/')).body).toBe('n');
  });

  test('res.locals is context.items', async () => {
    const host = testHost().use((_req, res, next) => ((res.locals.nonce = 'n'), next()));
    expect((await host.run(({ items }) => items.nonce).inject('/')).body).toBe('n');
  });
});
