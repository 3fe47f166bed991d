import express from 'express';
import { cookieScheme, createPrincipal } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from './legacy.fixture.js';

describe('what falls back', () => {
  test('is what no route claims by path and method; a handler’s own 404 is final', async () => {
    const host = testHost().fallback((await startLegacy()).url, { except: ['/api'] });
    host.get('/a', ({ response }) => response.status(404).text('ours')).get('/api/a', () => 'ours');
    const ask = async (method, url) =>
      host
        .inject({ method, url })
        .then(({ statusCode, body }) => (statusCode > 403 && body !== 'ours' ? statusCode : body));
    const answers = [
      await ask('GET', '/a'),
      await ask('POST', '/a'),
      await ask('GET', '/API/b'),
      await ask('POST', '/api/a'),
      await ask('GET', '/api%2Fb'),
    ];
    expect(answers).toEqual(['ours', 'legacy', 404, 405, 404]);
  });

  test('goes to the upstream with the longest prefix, and cannot step out of it', async () => {
    const [main, reports] = [await startLegacy(), await startLegacy()];
    const host = testHost().fallback(main.url).fallback(reports.url, { prefix: '/reports' });
    for (const url of ['/Reports/1', '/reportsx', '/reports/..%2Fadmin', '/reports/..;/admin'])
      await host.inject(url);
    expect([main, reports].map(({ seen }) => seen.map(({ url }) => url))).toEqual([
      ['/reportsx'],
      ['/Reports/1'],
    ]);
  });

  test.each([
    '/trace.axd',
    '/Admin/ELMAH.axd/detail',
    '/%74race.axd',
    '/trace.axd.',
    '/trace.axd;x',
    '/a%2Ftrace.axd',
    '/a\\elmah.axd',
    '/trace.axd::$DATA',
  ])('is never %s, which ASP.NET would show to a local caller', async (url) => {
    const legacy = await startLegacy();
    expect([(await testHost().fallback(legacy.url).inject(url)).statusCode, legacy.seen]).toEqual([404, []]);
  });

  test('includes other .axd handlers, and the blocked ones on request', async () => {
    const { url } = await startLegacy();
    expect((await testHost().fallback(url).inject('/WebResource.axd?d=1')).body).toBe('legacy');
    expect((await testHost().fallback(url, { blocked: [] }).inject('/elmah.axd')).body).toBe('legacy');
  });

  test.each([
    '/reports',
    '/r%65ports',
    '//reports',
    '/x/../reports',
    '/%zz',
    '/reports%2Fa',
    '/x%5C..%5Creports',
    '/reports.',
    '/(S(a))/reports',
  ])('under a guard on /reports is not %s', async (url) => {
    const legacy = await startLegacy();
    const { statusCode } = await testHost().fallback(legacy.url).authorize('/reports').inject(url);
    expect([statusCode, legacy.seen]).toEqual([url === '/%zz' ? 400 : 401, []]);
  });

  test.each([
    ['localhost:5000', {}, 'SH_BAD_FALLBACK'],
    ['http://user:pw@a.test', {}, 'SH_BAD_FALLBACK'],
    ['http://a.test?x', {}, 'SH_BAD_FALLBACK'],
    ['http://a.test', { timeOut: 1 }, 'SH_BAD_OPTION'],
    ['http://a.test', { except: '/api' }, 'SH_BAD_OPTION'],
  ])('cannot be set up with %s and %j', (url, options, code) => {
    expect(() => testHost().fallback(url, options)).toThrow(expect.objectContaining({ code }));
  });
});

describe('with a public base', () => {
  test.each([
    ['', '/SHOP/a%2fb?q', '/a%2fb?q'],
    ['', '/shop?q', '/?q'],
    ['', '//sh%6Fp/x/../a', '/a'],
    ['/app', '/shop/a%7e', '/app/a%7e'],
    ['/app/', '/shop', '/app'],
    ['/app', '/shop/../shop/a', '/app/a'],
    ['/app', '/shop/..%2Fother', undefined],
    ['/app', '/shop/..\\other', undefined],
    ['/app', '/shop/..;/other', undefined],
  ])('and the old app at "%s", %s is sent as %s', async (path, url, expected) => {
    const legacy = await startLegacy();
    await testHost({ pathBase: '/shop' })
      .fallback(legacy.url + path)
      .inject(url);
    expect(legacy.seen[0]?.url).toBe(expected);
  });

  async function mapped(name, value, { path = '', pathBase = '/shop', options } = {}) {
    const legacy = await startLegacy((_req, res) =>
      res.writeHead(302, { [name]: value.replace('OWN', legacy.url) }).end(),
    );
    const { headers } = await testHost({ pathBase })
      .fallback(legacy.url + path, options)
      .inject(`https://www.shop.test${pathBase}/`);
    return String(headers[name]).replace(legacy.url, 'OWN');
  }

  test.each([
    ['/login?ReturnUrl=%2f', '/shop/login?ReturnUrl=%2f'],
    ['OWN/a b#c', 'https://www.shop.test/shop/a b#c'],
    ['OWN?q', 'https://www.shop.test/shop/?q'],
    ['next.aspx', 'next.aspx'],
    ['https://other.test/a?back=OWN', 'https://other.test/a?back=OWN'],
    ['//other.test/a', '//other.test/a'],
    ['http://127.0.0.1:1/a', 'http://127.0.0.1:1/a'],
  ])('Location %s becomes %s', async (location, expected) => {
    expect(await mapped('location', location)).toBe(expected);
  });

  test.each([
    ['/app/a', '/a'],
    ['OWN/App?q', 'https://www.shop.test/?q'],
    ['/app//evil.test', '/evil.test'],
    ['/application', '/application'],
  ])('from an old app at /app, Location %s becomes %s', async (location, expected) => {
    expect(await mapped('location', location, { path: '/app', pathBase: '' })).toBe(expected);
  });

  test.each([
    ['a=1; path=/; HttpOnly', 'a=1; path=/shop; HttpOnly'],
    ['a=/; Path=/account', 'a=/; Path=/shop/account'],
    ['a=1; Domain=127.0.0.1; Secure', 'a=1; Secure'],
    ['a=1; domain=localhost', 'a=1'],
    ['a=1; Domain=.shop.test', 'a=1; Domain=.shop.test'],
    ['__Host-a=1; Path=/', '__Host-a=1; Path=/'],
  ])('the cookie %s becomes %s', async (cookie, expected) => {
    expect(await mapped('set-cookie', cookie)).toBe(expected);
  });

  test('mapAddresses: false leaves them alone', async () => {
    expect(await mapped('location', 'OWN/a', { options: { mapAddresses: false } })).toBe('OWN/a');
  });
});

describe('with a sign-in', () => {
  const DAY = 86_400_000;
  const page = { accept: 'text/html' };

  async function signedIn(answer, auth) {
    const legacy = await startLegacy(answer);
    const time = { now: Date.UTC(2030, 0) };
    const host = testHost({ clock: () => time.now, auth }).fallback(legacy.url);
    host.addScheme('Cookies', cookieScheme({ cookieName: 'auth', loginPath: '/login.aspx' }));
    host.get('/in', { allowAnonymous: true }, (context) =>
      context.auth.signIn(createPrincipal({ name: 'clerk' })),
    );
    const signIn = async () => (await host.inject('/in')).headers['set-cookie'][0].split(';')[0];
    return { host, legacy, time, signIn };
  }

  test.each([302, 401])('the old app’s %d is passed on with no challenge of ours', async (status) => {
    const { host } = await signedIn((_req, res) =>
      res.writeHead(status, { location: '/theirs' }).end('theirs'),
    );
    expect(await host.inject({ url: '/', headers: page })).toMatchObject({
      statusCode: status,
      body: 'theirs',
      headers: { location: '/theirs' },
    });
  });

  test('the old app’s deletion of the cookie wins over our renewal', async () => {
    const deletion = 'auth=; expires=Thu, 01 Jan 1970 00:00:00 GMT; path=/';
    const { host, time, signIn } = await signedIn((req, res) =>
      res.writeHead(200, req.url === '/out' ? { 'set-cookie': deletion } : {}).end(),
    );
    const headers = { cookie: await signIn() };
    time.now += 8 * DAY;
    expect((await host.inject({ url: '/', headers })).headers['set-cookie']).toEqual([
      expect.stringMatching(/^auth=CfDJ8/),
    ]);
    expect((await host.inject({ url: '/out', headers })).headers['set-cookie']).toEqual([deletion]);
  });

  test('when everything needs it, one redirect leads to the old app’s login page', async () => {
    const { host } = await signedIn(undefined, { fallbackPolicy: true });
    const { location } = (await host.inject({ url: '/orders?a=1', headers: page })).headers;
    expect(location).toBe('http://localhost/login.aspx?ReturnUrl=%2Forders%3Fa%3D1');
    expect((await host.inject({ url: location, headers: page })).body).toBe('legacy');
  });

  test('antiforgery is left to the old app for its own routes only', async () => {
    const { host, signIn } = await signedIn();
    host.post('/ours', () => 'ours').use('/mounted', (req, res) => res.end('mounted'));
    const headers = { cookie: await signIn(), origin: 'https://other.test' };
    const post = async (url) => (await host.inject({ method: 'POST', url, headers })).statusCode;
    expect([await post('/theirs'), await post('/ours'), await post('/mounted')]).toEqual([200, 403, 403]);
  });

  test('an Express app at the root is a mount, so no check is left to the old app', async () => {
    const { host } = await signedIn();
    let hasRun = false;
    host.addAccessRules('/private', [{ action: 'deny', users: ['?'] }], { skipFallback: true });
    host.use(express().post('/private/delete', (_req, res) => ((hasRun = true), res.redirect('/'))));
    expect([(await host.inject({ method: 'POST', url: '/private/delete' })).statusCode, hasRun]).toEqual([
      401,
      false,
    ]);
  });

  test.each([
    ['a subscriber', (host, answer) => host.on('PostAuthorizeRequest', answer)],
    [
      'middleware that also calls next',
      (host, answer) => host.use((context, next) => (answer(context), next())),
    ],
  ])('%s cannot answer a request whose rules were left to the old app', async (_, add) => {
    const { host } = await signedIn();
    host.addAccessRules('/private', [{ action: 'deny', users: ['?'] }], { skipFallback: true });
    expect(
      (await add(host, (context) => context.response.text('secret')).inject('/private')).statusCode,
    ).toBe(500);
  });

  test('middleware at the root cannot answer a request whose rules were left to the old app', async () => {
    const { host } = await signedIn();
    host.addAccessRules('/private', [{ action: 'deny', users: ['?'] }], { skipFallback: true });
    host.use((context, next) => (context.path.endsWith('.pdf') ? context.response.text('secret') : next()));
    expect((await host.inject('/private/page')).body).toBe('legacy');
    expect((await host.inject('/private/a.pdf')).statusCode).toBe(500);
    expect(host.logs.at(-1).err.code).toBe('SH_UNGUARDED_ANSWER');
  });
});
