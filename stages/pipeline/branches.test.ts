import { createPrincipal } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

const where = ({ pathBase, path }) => `${pathBase}|${path}`;
const note = (seen, name) => async (context, next) => {
  seen.push(`${name} ${where(context)}`);
  await next();
  seen.push(`${name} back ${where(context)}`);
};

describe('map', () => {
  test.each([
    ['/Shop/cart', '/Shop|/cart'],
    ['/shop', '/Shop|'],
    ['/SHOP/', '/Shop|/'],
    ['//x/../sh%6Fp//cart', '/Shop|/cart'],
    ['/shopping', 'main'],
    ['/shop%2Fcart', 'main'],
  ])('matches %s by whole segments, keeping its own spelling', async (url, expected) => {
    const host = testHost()
      .map('/Shop', (branch) => branch.run(where))
      .run(() => 'main');
    expect((await host.inject(url)).body).toBe(expected);
  });

  test('nests', async () => {
    const host = testHost({ pathBase: '/base' }).map('/a', (a) => a.map('/b', (b) => b.run(where)));
    expect((await host.inject('/base/a/b/c')).body).toBe('/base/a/b|/c');
  });

  test('never rejoins, but falling off it still reaches the events and the route, at the full path', async () => {
    const seen = [];
    const host = testHost().use(note(seen, 'outer'));
    host.map('/api', (api) => api.use(note(seen, 'inner'))).useStageMarker('Authenticate');
    host.use(note(seen, 'later'));
    host.on('AuthorizeRequest', (context) => seen.push(`event ${where(context)}`));
    expect((await host.get('/api/x', where).inject('/api/x')).body).toBe('|/api/x');
    expect(seen).toEqual([
      'outer |/api/x',
      'inner /api|/x',
      'event |/api/x',
      'inner back /api|/x',
      'outer back |/api/x',
    ]);
  });

  test.each(['api', '/api/*', '/users/:id', '/a?b'])('refuses the prefix %s', (prefix) => {
    expect(() => testHost().map(prefix, () => undefined)).toThrow(
      expect.objectContaining({ code: 'SH_BAD_PREFIX' }),
    );
  });

  test('refuses middleware that an async set-up adds too late', () => {
    let kept;
    testHost().map('/a', (branch) => (kept = branch));
    expect(() => kept.use(() => undefined)).toThrow(expect.objectContaining({ code: 'SH_ALREADY_BUILT' }));
  });
});

test.each([
  ['synchronous', (context) => context.query('beta') === '1'],
  ['async', async (context) => context.query('beta') === '1'],
])('mapWhen takes a %s test and leaves the path alone', async (_, isBeta) => {
  const host = testHost()
    .mapWhen(isBeta, (beta) => beta.run(where))
    .run(() => 'main');
  expect([(await host.inject('/a?beta=1')).body, (await host.inject('/a')).body]).toEqual(['|/a', 'main']);
});

test('a mount goes on with the middleware after it', async () => {
  const seen = [];
  await testHost().use('/api', note(seen, 'mounted')).use(note(seen, 'later')).inject('/api/x');
  expect(seen).toEqual(['mounted /api|/x', 'later |/api/x', 'later back |/api/x', 'mounted back /api|/x']);
});

describe('rewriting', () => {
  const echo = (context) => `${context.path}?${context.queryString}`;

  test.each([
    ['rewritePath keeps the query', (context) => context.rewritePath('/new'), '/new?a=1'],
    [
      'rewritePath takes a query and "~/"',
      (context) => context.rewritePath('~/x/../new?b=é'),
      '/new?b=%C3%A9',
    ],
    ['path can be set', (context) => (context.path = '/new'), '/new?a=1'],
  ])('%s', async (_, rewrite, expected) => {
    const host = testHost().on('BeginRequest', rewrite).get('/new', echo);
    expect((await host.inject('/old?a=1')).body).toBe(expected);
  });

  test('after MapHandler still changes the handler', async () => {
    const host = testHost()
      .get('/old', () => 'old')
      .get('/new', () => 'new');
    host.use((context, next) => (context.rewritePath('/new'), next())).useStageMarker('Execute');
    expect((await host.inject('/old')).body).toBe('new');
  });

  test('inside a branch is relative to it', async () => {
    const host = testHost().get('/api/v2', echo);
    host.map('/api', (api) => api.use((context, next) => ((context.path = '/v2'), next())));
    expect((await host.inject('/api/v1')).body).toBe('/api/v2?');
  });
});

describe('remapHandler', () => {
  test.each(['BeginRequest', 'PostMapRequestHandler'])('in %s replaces the route', async (event) => {
    const host = testHost().get('/', () => 'route');
    host.on(event, (context) => context.remapHandler(() => 'remapped'));
    expect((await host.inject('/')).body).toBe('remapped');
  });

  test('is an error once the handler has run', async () => {
    const host = testHost().on('PostRequestHandlerExecute', (context) => context.remapHandler(() => 'late'));
    await host.inject('/');
    expect(host.logs.at(-1).err.code).toBe('SH_REMAP_TOO_LATE');
  });
});

describe('what executes was authorized', () => {
  const secret = () => 'secret';

  function guardedHost() {
    const host = testHost();
    host.addScheme('Nobody', { authenticate: () => undefined });
    return host.authorize('/admin', { roles: ['admin'] });
  }

  describe.each(['BeginRequest', 'AuthorizeRequest', 'PostResolveRequestCache', 'PreRequestHandlerExecute'])(
    'after a rewrite in %s',
    (event) => {
      test.each([
        ['a route', (host) => host.get('/admin/x', secret)],
        ['a branch', (host) => host.map('/admin', (admin) => admin.run(secret))],
        ['plain middleware', (host) => host.run(secret)],
      ])('%s is guarded', async (_, add) => {
        const host = add(guardedHost()).on(event, (context) => context.rewritePath('/admin/x'));
        expect((await host.inject('/public')).statusCode).toBe(401);
      });
    },
  );

  test('a changed method meets the policy of its own route', async () => {
    const host = guardedHost()
      .post('/x', () => 'open')
      .delete('/x', secret, { authorize: true });
    host.use((req, _res, next) => ((req.method = 'DELETE'), next()));
    expect((await host.inject({ method: 'POST', url: '/x' })).statusCode).toBe(401);
  });

  test('a remapped handler meets its own policy', async () => {
    const host = guardedHost().on(
      'AuthenticateRequest',
      (context) => (context.user = createPrincipal({ name: 'clerk' })),
    );
    host.on('PostMapRequestHandler', (context) =>
      context.remapHandler(secret, { authorize: { roles: ['admin'] } }),
    );
    expect((await host.inject('/public')).statusCode).toBe(403);
  });

  test('falling off an early branch does not skip Authorize', async () => {
    const host = guardedHost().get('/admin/x', secret);
    host.mapWhen(
      () => true,
      (branch) => branch.use((_context, next) => next()).useStageMarker('Authenticate'),
    );
    expect((await host.inject('/admin/x')).statusCode).toBe(401);
  });

  test.each([
    ['a branch at the guard', (host, options) => host.map('/Admin', (admin) => admin.run(secret), options)],
    [
      'a mount below the guard',
      (host, options) => host.use('/admin/tools', (_req, res, _next) => res.end('secret'), options),
    ],
  ])('%s that a marker pulls ahead of Authorize is a start-up error unless it is meant', async (_, add) => {
    await expect(add(guardedHost()).useStageMarker('Authenticate').start()).rejects.toMatchObject({
      code: 'SH_AHEAD_OF_AUTHORIZE',
      message: expect.stringContaining('/admin'),
    });
    const meant = add(guardedHost(), { beforeAuthorize: true }).useStageMarker('Authenticate');
    expect((await meant.inject('/admin/tools')).body).toBe('secret');
  });

  test('an early branch that no guard overlaps is fine', async () => {
    const host = guardedHost().map('/health', (health) => health.run(() => 'up'));
    expect((await host.useStageMarker('Authenticate').inject('/health')).body).toBe('up');
  });
});
