import fc from 'fast-check';
import { Context, cookieScheme, createPrincipal, inject } from '../../host/index.js';
import { HTML, authHost, headerScheme, statusOf } from '../auth.fixture.js';

const as = (user) => ({ 'x-user': user });
const ok = () => 'ok';

/** Whatever no route takes is answered by a stand-in for the old app. */
function site(auth = {}, options = {}, scheme = headerScheme()) {
  const host = authHost(auth, options).addScheme('Main', scheme);
  return host.addFeature('The old app', () => ({
    mapper: () => ({ kind: 'fallback', execute: ({ response }) => response.text('old') }),
  }));
}

async function statuses(host, urls, headers = {}) {
  return Object.fromEntries(
    await Promise.all(urls.map(async (url) => [url, await statusOf(host, url, headers)])),
  );
}

const expectStatuses = async (host, expected, headers = {}) =>
  expect(await statuses(host, Object.keys(expected), headers)).toEqual(expected);

describe('policies', () => {
  const user = createPrincipal({ name: 'clerk', roles: ['sales'], claims: { region: ['north', 'east'] } });

  test.each([
    [true, 200],
    [{}, 200],
    [{ roles: ['admin', 'sales'] }, 200],
    [{ roles: ['Sales'] }, 403],
    [{ claims: { region: true } }, 200],
    [{ claims: { region: ['west', 'east'] } }, 200],
    [{ claims: { region: 'north', level: true } }, 403],
    [{ roles: ['sales'], require: [() => true, async () => false] }, 403],
    [{ require: () => 'yes' }, 403],
    [{ require: () => Promise.reject(new Error('down')) }, 500],
    [['Sales', { roles: ['admin'] }], 403],
    ['Sales', 200],
  ])('%j gives a clerk %i, and challenges a stranger', async (authorize, status) => {
    const host = site({}, {}, { authenticate: ({ headers }) => (headers.has('x-user') ? user : undefined) });
    host.addPolicy('Sales', { roles: ['sales'] }).get('/', ok, { authorize });
    expect([await statusOf(host, '/', as('clerk')), await statusOf(host, '/')]).toEqual([status, 401]);
  });

  test('an injected requirement checks a resource for a handler', async () => {
    class Owns {
      constructor(@inject(Context) private context) {}
      isMet(_user, _context, order) {
        return order.owner === this.context.user.name;
      }
    }
    const host = site().addScoped(Owns).addPolicy('Owner', { require: Owns });
    host.get('/', async ({ auth }) =>
      (await auth.allows('Owner', { owner: 'clerk' })) ? 'ok' : auth.forbid(),
    );
    expect([await statusOf(host, '/', as('clerk')), await statusOf(host, '/', as('admin'))]).toEqual([
      200, 403,
    ]);
  });

  test('with no scheme, guards judge the user that middleware sets', async () => {
    const host = authHost().authorize('/me');
    host.use(
      (context, next) => ((context.user = headerScheme().authenticate(context) ?? context.user), next()),
    );
    host.useStageMarker('Authenticate');
    expect([await statusOf(host, '/me', as('clerk')), await statusOf(host, '/me')]).toEqual([200, 401]);
  });

  test("a policy's schemes say who the user is, and the default scheme does not count", async () => {
    const host = site({ defaultScheme: 'Main' }).authorize('/api');
    host.addScheme('A', headerScheme('x-a')).addScheme('B', headerScheme('x-b'));
    host.get('/api', ({ user }) => user.identities.map(({ name }) => name), {
      authorize: { schemes: ['A', 'B'] },
    });
    expect(await statusOf(host, '/api', as('admin'))).toBe(401);
    const reply = await host.inject({ url: '/api', headers: { ...as('admin'), 'x-a': 'a', 'x-b': 'b' } });
    expect(reply.json()).toEqual(['a', 'b']);
  });

  test("one policy's scheme does not satisfy another's", async () => {
    const host = site({ defaultScheme: 'Main' }).addScheme('Key', headerScheme('x-key'));
    host.authorize('/', { schemes: ['Main'] }).get('/', ok, { authorize: { schemes: ['Key'] } });
    expect(await statusOf(host, '/', { 'x-key': 'robot' })).toBe(401);
  });

  test.each([
    ['SH_UNKNOWN_POLICY', (host) => host.get('/', ok, { authorize: 'Admin' })],
    ['SH_DUPLICATE_POLICY', (host) => host.addPolicy('A', {}).addPolicy('A', {})],
    ['SH_BAD_OPTION', (host) => host.authorize('/', { role: ['admin'] })],
    ['SH_BAD_POLICY', (host) => host.authorize('/', { roles: [] })],
    ['SH_BAD_POLICY', (host) => host.addPolicy('A', { roles: undefined })],
    ['SH_BAD_POLICY', (host) => host.authorize('/', undefined)],
    ['SH_BAD_POLICY', (host) => host.authorize('/', false)],
    ['SH_BAD_PREFIX', (host) => host.authorize('/admin/*')],
    ['SH_BAD_RULE', (host) => host.addAccessRules('/', [{ action: 'deny' }])],
    ['SH_BAD_RULE', (host) => host.addAccessRules('/', [{ action: 'deny', roles: '*' }])],
    ['SH_BAD_RULE', (host) => host.addAccessRules('/', [{ action: 'deny', users: 'adm*' }])],
    ['SH_BAD_RULE', (host) => host.addAccessRules('/', [{ action: 'deny', users: '*', verbs: 'GET POST' }])],
    ['SH_AHEAD_OF_AUTHORIZE', (host) => host.authorize('/a/b').use('/a', ok).useStageMarker('Authenticate')],
    ['SH_AHEAD_OF_AUTHORIZE', (host) => host.authorize('/a').use('/a/b', ok).useStageMarker('Authenticate')],
  ])('%s is a start-up error', async (code, setup) => {
    await expect((async () => setup(site()).start())()).rejects.toMatchObject({ code });
  });
});

describe('paths', () => {
  test('a guard covers whole segments in any case, and nested guards add up', async () => {
    const host = site()
      .authorize('/a', { roles: ['a'] })
      .authorize('/a/b', { roles: ['b'] });
    await expectStatuses(host, { '/A/': 401, '/a/x/y': 401, '/ab': 200, '/': 200 });
    await expectStatuses(host, { '/a/b': 403 }, as('clerk:b'));
    await expectStatuses(host, { '/a/x': 200, '/a/b': 403 }, as('clerk:a'));
  });

  test.each([
    '/r%65ports',
    '//reports',
    '/x/../reports',
    '/x/%2e%2e/reports',
    '/x%2F..%2Freports',
    '/x%252F..%252Freports',
    '/x\\..\\reports',
    '/reports%5Cq1',
    '/reports;x=1/q1',
    '/x/..;/reports',
    '/reports.',
    '/reports%20./q1',
    '/x/..%20/reports',
    '/reports::$DATA',
    '/reports:$i30:$INDEX_ALLOCATION/q1',
    '/(S(abc))/reports',
    '/(X(1)S(abc))/x/../reports',
    '/reports//../q1',
    '/x/a%2Fb/../../reports',
    '/reports/a%2Fb/../../q1',
    '/report%C5%BF',
  ])('%s is guarded as /reports is, with or without a base', async (url) => {
    for (const pathBase of ['', '/shop']) {
      const host = site({}, { pathBase }).authorize('/reports');
      expect([
        await statusOf(host, pathBase + url),
        await statusOf(host, pathBase + url, as('clerk')),
      ]).toEqual([401, 200]);
    }
  });

  test('odd paths that lead nowhere guarded are served, and unreadable ones are refused', async () => {
    await expectStatuses(site().authorize('/reports'), {
      '/files/a%2Fb': 200,
      '/files/reports.': 200,
      '/reports.txt': 200,
      "/odata/Orders(1)/Lines('a:b;c')": 200,
      '/files/50%25%20off.pdf': 200,
      '/%zz': 400,
      [`/%${'25'.repeat(300)}41`]: 400,
    });
  });

  test('no spelling of a guarded path reaches its handler or the old app', async () => {
    const host = site().authorize('/reports/q1').get('/reports/q1', ok);
    const letter = (c) => fc.constantFrom(c, c.toUpperCase(), `%${c.charCodeAt(0).toString(16)}`);
    const word = (text) => fc.tuple(...[...text].map(letter)).map((letters) => letters.join(''));
    const slash = fc.constantFrom(
      '/',
      '//',
      '/./',
      '/x/../',
      '/x/%2E%2e/',
      '%2F',
      '%5c',
      '\\',
      '/x\\..\\',
      '/x/..;/',
    );
    const tail = fc.constantFrom('', '', '.', '%20', '..', ';a=b', '::$DATA', '.;a');
    const head = fc.constantFrom('', '/(S(abc))', '/x/..', '/.');
    const spelling = fc.tuple(
      head,
      fc.constant('/'),
      word('reports'),
      tail,
      slash,
      word('q1'),
      tail,
      fc.constantFrom('', '/', '/x'),
    );
    await fc.assert(
      fc.asyncProperty(spelling, async (parts) => {
        expect([400, 401]).toContain(await statusOf(host, parts.join('')));
      }),
      { seed: 5, numRuns: 600 },
    );
  });

  test('a rewrite or a remap is authorized again', async () => {
    const host = site({ defaultScheme: 'Main' }).addScheme('Key', headerScheme('x-key'));
    host.authorize('/admin').authorize('/api', { schemes: ['Key'] });
    host.on('PreRequestHandlerExecute', (context) => {
      if (context.path === '/remap') context.remapHandler(ok, { authorize: true });
      else context.rewritePath(context.query('to') ?? '/admin');
    });
    await expectStatuses(host, { '/open': 401, '/remap': 401, '/open?to=/admin;x': 401, '/open?to=/b': 200 });
    await expectStatuses(host, { '/api': 401 }, { 'x-key': 'robot' });
  });

  test("a remap's policy holds on a host with no other guard", async () => {
    const host = authHost().on('BeginRequest', (context) => context.remapHandler(ok, { authorize: true }));
    expect(await statusOf(host, '/')).toBe(401);
  });
});

describe('exemptions', () => {
  const lockDowns = {
    'the fallback policy': (scheme) => site({ fallbackPolicy: true }, {}, scheme),
    'a guard on the root': (scheme) => site({}, {}, scheme).authorize('/'),
  };
  const denyAnonymous = (scheme) =>
    site({}, {}, scheme).addAccessRules('/', [{ action: 'deny', users: '?' }]);

  test.each([...Object.entries(lockDowns), ['a rule', denyAnonymous]])(
    'under %s, the login page on the old app is one redirect away, and nothing else is open',
    async (_, create) => {
      const host = create(cookieScheme({ loginPath: '/Account/Login' }));
      const { location } = (await host.inject({ url: '/orders?page=2', headers: HTML })).headers;
      expect(location).toBe('http://localhost/Account/Login?ReturnUrl=%2Forders%3Fpage%3D2');
      expect(await host.inject({ url: location, headers: HTML })).toMatchObject({
        statusCode: 200,
        body: 'old',
      });
      await expectStatuses(host, {
        '/account/login/': 200,
        '/account': 401,
        '/account/login/x': 401,
        '/account/login;x': 401,
        '/x/a%2Fb/../../account/login': 401,
      });
    },
  );

  describe.each(Object.entries(lockDowns))('under %s', (_, create) => {
    test('an open path is open only under every reading, and deeper guards hold', async () => {
      await expectStatuses(create().allowAnonymous('/public').authorize('/public/drafts'), {
        '/public/a%20b.css': 200,
        '/public/drafts': 401,
        '/public/..%2Fsecret': 401,
        '/public/..;/secret': 401,
        '/public./a': 401,
      });
    });

    test('an open route does not open what its parameters happen to match', async () => {
      const host = create()
        .authorize('/admin')
        .use('/mounted', (req, res) => res.end('mounted'));
      host.get('/:page', ok, { allowAnonymous: true }).get('/docs/:page', ok, { allowAnonymous: true });
      host.get('/admin/status', ok, { allowAnonymous: true });
      host.on('BeginRequest', (context) => context.path === '/remap' && context.remapHandler(ok));
      await expectStatuses(host, {
        '/about': 200,
        '/admin/status': 200,
        '/admin': 401,
        '/mounted': 401,
        '/remap': 401,
        '/docs/..%2Fsecret%2Fa': 401,
      });
    });
  });

  test('allowAnonymous does not lift a rule', async () => {
    const host = denyAnonymous().allowAnonymous('/a').get('/b', ok, { allowAnonymous: true });
    await expectStatuses(host, { '/a': 401, '/b': 401 });
  });

  test('the fallback policy gives way to any other policy', async () => {
    const host = site({ fallbackPolicy: { roles: ['admin'] } })
      .authorize('/a')
      .get('/b', ok, { authorize: true });
    await expectStatuses(host, { '/a': 200, '/b': 200, '/c': 403, '/a/..%2Fc': 403 }, as('clerk'));
  });
});

describe('access rules', () => {
  test('the first match decides, nearest location first', async () => {
    const host = site().addAccessRules('/', [{ action: 'deny', users: '?' }]);
    host.addAccessRules('/public', [{ action: 'allow', users: '*' }]);
    host.addAccessRules('/reports', [
      { action: 'deny', users: ['Temp'] },
      { action: 'allow', users: 'owner, auditor', roles: 'sales , admin' },
      { action: 'deny', users: '*' },
    ]);
    await expectStatuses(host, { '/': 401, '/public/a': 200, '/public/..%5Ca': 401, '/reports': 401 });
    const callers = ['AUDITOR', 'clerk:admin', 'temp:admin', 'clerk', '?'];
    const results = await Promise.all(callers.map((user) => statusOf(host, '/reports/q1', as(user))));
    expect(results).toEqual([200, 200, 403, 403, 403]);
  });

  test('verbs narrow a rule, and denying GET denies HEAD', async () => {
    const host = site().addAccessRules('/', [{ action: 'deny', users: '*', verbs: 'get, Delete' }]);
    const results = await Promise.all(
      ['GET', 'HEAD', 'DELETE', 'POST'].map((verb) => statusOf(host, '/', {}, verb)),
    );
    expect(results).toEqual([401, 401, 401, 200]);
  });
});

describe('a guard that would guard less than it seems to is a start-up error', () => {
  class Owns {
    isMet() {
      return false;
    }
  }

  test.each([
    ['an empty list on a route', (host) => host.get('/a', ok, { authorize: [] })],
    ['a requirement for a policy', (host) => host.authorize('/a', new Owns())],
    ['a promise', (host) => host.authorize('/a', Promise.resolve({ roles: ['admin'] }))],
    ['a set of roles', (host) => host.authorize('/a', new Set(['admin']))],
    ['a map of claims', (host) => host.authorize('/a', { claims: new Map([['level', '1']]) })],
    ['no claims', (host) => host.authorize('/a', { claims: {} })],
    ['no requirements', (host) => host.authorize('/a', { require: [] })],
    ['a second policy', (host) => host.authorize('/a', true, { roles: ['admin'] })],
  ])('%s', async (_, add) => {
    await expect(async () => add(site()).start()).rejects.toMatchObject({ code: 'SH_BAD_POLICY' });
  });

  test.each(['/my%20files', '/orders/{id}/edit', '/orders/{id:int}', '/admin\\users', '/admin '])(
    'the path "%s"',
    (path) => {
      expect(() => site().authorize(path)).toThrow('literal, decoded path');
      expect(() => site().addAccessRules(path, [{ action: 'deny', users: '*' }])).toThrow(
        'literal, decoded path',
      );
    },
  );
});
