import { katanaTicket } from '../../host/aspnet/index.js';
import { cookieScheme, memoryTicketStore, owinScheme } from '../../host/index.js';
import { startLegacy } from '../../stages/fallback/legacy.fixture.js';
import {
  HTML,
  MINUTE,
  START,
  authHost,
  cookieAfter,
  headerScheme,
  setCookies,
  statusOf,
  whoIs,
} from '../auth.fixture.js';
import { owinHost, signedIn, userOf } from './owin.fixture.js';

const FOREIGN = { origin: 'https://other.example' };
const PLACES = {
  addOwinApp: (host, setup) => host.addOwinApp(setup),
  useOwin: (host, setup) => host.useOwin(setup).useStageMarker('Authenticate'),
  owinScheme: (host, setup) => host.addScheme(owinScheme(setup)),
};

describe.each(Object.keys(PLACES))('in %s', (place) => {
  const hostWith = (options = {}, auth = {}) =>
    owinHost((host) => PLACES[place](host, (app) => app.useCookieAuthentication(options)), auth);

  test("signs in and out, with Katana's defaults", async () => {
    const host = hostWith();
    const reply = await host.inject('/in/Cookies');
    expect(setCookies(reply)).toEqual([
      { name: '.AspNet.Cookies', value: expect.any(String), path: '/', httpOnly: true },
    ]);
    expect(reply.headers).toMatchObject({ pragma: 'no-cache', expires: '-1' });
    const headers = { cookie: cookieAfter(reply) };
    expect((await host.inject({ url: '/private', headers })).body).toBe('clerk');
    expect(cookieAfter(reply, await host.inject({ url: '/out', headers }))).toBe('');
    expect(await statusOf(host, '/private', HTML)).toBe(401);
    expect(await statusOf(host, '/private', { cookie: `${headers.cookie}x` })).toBe(401);
    expect(host.logs.filter((line) => line.reason && line.scheme)).toHaveLength(1);
    host.advance(14 * 24 * 60 * MINUTE);
    expect(await statusOf(host, '/private', headers)).toBe(401);
  });

  test("the old app's 401 is passed on as it is", async () => {
    const legacy = await startLegacy((_req, res) => res.writeHead(401).end());
    expect(await statusOf(hostWith({ loginPath: '/login' }).fallback(legacy.url), '/old', HTML)).toBe(401);
  });

  test("a guard's challenge leads a browser to the login page, which alone stays open", async () => {
    const host = hostWith({ loginPath: '/account/login' }).authorize('/');
    host.get('/account/login', () => 'form');
    const reply = await host.inject({ url: '/orders?a=1', headers: HTML });
    expect([reply.statusCode, reply.headers.location, reply.body]).toEqual([
      302,
      'http://localhost/account/login?ReturnUrl=%2Forders%3Fa%3D1',
      '',
    ]);
    expect(await statusOf(host, '/account/login')).toBe(200);
    for (const url of ['/orders', '/account', '/account/x', '/account/login/x'])
      expect(await statusOf(host, url)).toBe(401);
  });

  test('the sign-in is ambient', async () => {
    const host = hostWith().post('/pay', () => 'paid');
    const headers = await signedIn(host);
    expect(await statusOf(host, '/pay', headers, 'POST')).toBe(200);
    expect(await statusOf(host, '/pay', { ...headers, ...FOREIGN }, 'POST')).toBe(403);
  });

  test('a sign-in, a cookie through the OWIN headers and one through res give three lines', async () => {
    const host = hostWith().get('/three', ({ owin, res }) => {
      owin.authentication.signIn(userOf('Cookies'));
      owin['owin.ResponseHeaders']['Set-Cookie'] = ['owin=1'];
      res.setHeader('Set-Cookie', 'node=1');
    });
    const names = setCookies(await host.inject('/three')).map(({ name }) => name);
    expect(names.sort()).toEqual(['.AspNet.Cookies', 'node', 'owin']);
  });

  test.each([
    ['res.end', ({ res }) => void res.end('done')],
    ['an OWIN write', ({ owin }) => owin.response.write('done')],
    ['a stream', () => new Blob(['done'])],
  ])('a reply by %s waits for the cookie', async (_, answer) => {
    const host = hostWith().get('/go', (context) => {
      context.owin.authentication.signIn(userOf('Cookies'));
      return answer(context);
    });
    const reply = await host.inject('/go');
    expect([reply.body, setCookies(reply).length]).toEqual(['done', 1]);
  });

  test('headers that cannot wait for the cookie fail the request', async () => {
    const host = hostWith().get('/go', ({ owin, res }) => {
      owin.authentication.signOut();
      res.writeHead(200).end();
    });
    await expect(host.inject('/go')).rejects.toThrow();
    expect(host.logs.some((line) => line.err?.code === 'SH_HEADERS_SENT')).toBe(true);
  });

  test('a bare 401 is a challenge, however it is sent', async () => {
    const host = hostWith({ loginPath: '/login' });
    host.get('/buffered', ({ response }) => response.status(401));
    host.get('/direct', ({ res }) => void res.writeHead(401).end());
    for (const url of ['/buffered', '/direct']) expect(await statusOf(host, url, HTML)).toBe(302);
  });

  test('listeners hear of the sign-in', async () => {
    const heard = [];
    const host = hostWith().on('BeginRequest', ({ auth }) => auth.onSignInChange((each) => heard.push(each)));
    await signedIn(host);
    expect(heard).toMatchObject([{ scheme: 'Cookies', principal: { name: 'clerk' } }]);
  });
});

const appHost = (...all) =>
  owinHost((host) => host.addOwinApp((app) => all.forEach((each) => app.useCookieAuthentication(each))));

test.each([
  ['addOwinApp', ['Authenticate', 'Authenticate', 'PreHandlerExecute']],
  ['useOwin', ['PreHandlerExecute', 'PreHandlerExecute', 'PreHandlerExecute']],
])('a [Authorize] b useCookieAuthentication c, in %s', async (method, expected) => {
  const seen = [];
  const note = (next) => (env) => (seen.push(env['integratedpipeline.CurrentStage']), next(env));
  const host = authHost();
  host[method]((app) =>
    app.use(note).useStageMarker('Authorize').use(note).useCookieAuthentication().use(note),
  );
  await host.inject('/me');
  expect(seen).toEqual(expected);
  const row = (await host.stageMap()).find(({ name }) => name === expected[0]);
  expect(row.entries.map(({ name }) => name)).toContain('useCookieAuthentication(Cookies)');
});

test('a cookie that is read after Authorize is still checked for forgery', async () => {
  const host = owinHost((host) => host.useOwin((app) => app.useCookieAuthentication()));
  host.post('/pay', () => 'paid');
  expect(await statusOf(host, '/pay', { ...(await signedIn(host)), ...FOREIGN }, 'POST')).toBe(403);
});

test('a scheme that is not ambient does not spare the cookie its check', async () => {
  const host = appHost({}).addScheme('Key', { ...headerScheme(), isAmbient: false });
  host.post('/pay', ({ user }) => user.identities.map(({ name }) => name));
  const headers = { ...(await signedIn(host)), 'x-user': 'robot' };
  expect((await host.inject({ url: '/pay', method: 'POST', headers })).json()).toEqual(['clerk', 'robot']);
  expect(await statusOf(host, '/pay', { ...headers, ...FOREIGN }, 'POST')).toBe(403);
});

test('passive middleware acts only when it is named', async () => {
  const external = { authenticationType: 'External', authenticationMode: 'Passive', loginPath: '/external' };
  const host = appHost({ loginPath: '/login' }, external);
  host.get('/ask', async ({ owin }) => (await owin.authentication.authenticate('External')).identity.name);
  host.get('/named', ({ owin }) => owin.authentication.challenge('External'));
  const headers = { ...(await signedIn(host, 'External')), ...HTML };
  const get = (url) => host.inject({ url, headers });
  expect((await get('/private')).headers.location).toContain('/login?');
  expect((await get('/named')).headers.location).toContain('/external?');
  expect((await get('/ask')).body).toBe('clerk');
  expect(setCookies(await get('/out')).map(({ name }) => name)).toEqual(['.AspNet.Cookies']);
});

test('a sign-out of all active types survives one that names another', async () => {
  const host = appHost({}, { authenticationType: 'External', authenticationMode: 'Passive' });
  host.get('/both', ({ owin }) => (owin.authentication.signOut(), owin.authentication.signOut('External')));
  expect(setCookies(await host.inject('/both'))).toHaveLength(2);
});

test('outer middleware may sign in after the cookie middleware has unwound', async () => {
  const host = authHost().addOwinApp((app) => {
    app.use((next) => (env) => next(env).then(() => env.authentication.signIn(userOf('Cookies'))));
    app.useCookieAuthentication();
  });
  expect(setCookies(await host.inject('/me'))).toHaveLength(1);
  expect(host.logs.filter(({ level }) => level >= 40)).toEqual([]);
});

test.each([
  ['/orders?a=1', '/orders?a=1'],
  ['//other.example', undefined],
  ['/\t/other.example', undefined],
])('a sign-in at the login path with the return URL %j goes to %s', async (url, location) => {
  const reply = await appHost({ loginPath: '/in/Cookies' }).inject(
    `/in/Cookies?returnUrl=${encodeURIComponent(url)}`,
  );
  expect(reply.headers.location).toBe(location);
});

test('redirectUri replaces the login URL, and a branch has its pages below its prefix', async () => {
  const host = authHost().addOwinApp((app) =>
    app.map('/shop', (shop) => shop.useCookieAuthentication({ loginPath: '/login' })),
  );
  host.get('/shop/a', ({ owin }) => owin.authentication.challenge());
  host.get('/shop/b', ({ owin }) => owin.authentication.challenge({ redirectUri: '/elsewhere' }));
  const location = async (url) => (await host.inject({ url, headers: HTML })).headers.location;
  expect(await location('/shop/a')).toBe('http://localhost/shop/login?ReturnUrl=%2Fshop%2Fa');
  expect(await location('/shop/b')).toBe('http://localhost/elsewhere');
});

test('respondedJson and onApplyRedirect change the redirect', async () => {
  const request = { url: '/private', headers: { 'x-requested-with': 'XMLHttpRequest' } };
  const location = 'http://localhost/login?ReturnUrl=%2Fprivate';
  const reply = await appHost({ loginPath: '/login', respondedJson: true }).inject(request);
  expect(reply.statusCode).toBe(200);
  expect(JSON.parse(reply.headers['x-responded-json'])).toEqual({ status: 401, headers: { location } });

  const onApplyRedirect = ({ response, redirectUri }) => response.headers.set('x-login', redirectUri);
  expect(await appHost({ loginPath: '/login', provider: { onApplyRedirect } }).inject(request)).toMatchObject(
    {
      statusCode: 401,
      headers: { 'x-login': location },
    },
  );
});

test('the options and the sign-in hook shape the cookie, which slides', async () => {
  const host = appHost({
    cookieName: 'id',
    cookieDomain: 'example.com',
    cookieSecure: 'Always',
    cookieSameSite: 'Strict',
    expireTimeSpan: 10 * MINUTE,
    provider: { onResponseSignIn: ({ properties }) => (properties['.persistent'] = '') },
  });
  const reply = await host.inject('/in/Cookies');
  const attributes = { name: 'id', domain: 'example.com', secure: true, sameSite: 'strict' };
  expect(setCookies(reply)).toMatchObject([{ ...attributes, expires: new Date(START + 10 * MINUTE) }]);
  host.advance(6 * MINUTE);
  const renewal = await host.inject({ url: '/private', headers: { cookie: cookieAfter(reply) } });
  expect(setCookies(renewal)).toMatchObject([{ ...attributes, expires: new Date(START + 16 * MINUTE) }]);
});

test('onValidateIdentity can replace or reject the identity', async () => {
  let decide = (event) => event.replaceIdentity(userOf('Cookies', `${event.identity.name}!`));
  const host = appHost({ provider: { onValidateIdentity: (event) => decide(event) } });
  const headers = await signedIn(host);
  const replaced = await host.inject({ url: '/private', headers });
  expect([replaced.body, setCookies(replaced)]).toEqual(['clerk!', []]);
  decide = (event) => event.rejectIdentity();
  expect(await statusOf(host, '/private', headers)).toBe(401);
});

test('a sign-in that fails is an error', async () => {
  const onResponseSignIn = () => Promise.reject(new Error('down'));
  const reply = await appHost({ provider: { onResponseSignIn } }).inject('/in/Cookies');
  expect([reply.statusCode, setCookies(reply)]).toEqual([500, []]);
});

test('with a session store, sign-out revokes the cookie', async () => {
  const host = appHost({ sessionStore: memoryTicketStore() });
  const headers = await signedIn(host);
  expect(await statusOf(host, '/out', headers)).toBe(200);
  expect(await statusOf(host, '/private', headers)).toBe(401);
});

test('a cookie scheme reads the same Katana ticket', async () => {
  const machineKey = { validationKey: 'AB'.repeat(64), decryptionKey: 'CD'.repeat(32) };
  const host = appHost({ authenticationType: 'App', ticketDataFormat: katanaTicket({ machineKey }) });
  const other = authHost().addScheme('App', cookieScheme({ ticket: katanaTicket({ machineKey }) }));
  expect(await whoIs(other, await signedIn(host, 'App'))).toEqual({ name: 'clerk' });
});

test.each([
  [{ LoginPath: '/login' }, 'loginPath'],
  [{ loginPath: 'login' }, 'takes a path'],
  [{ authenticationMode: 'passive' }, 'Active, Passive'],
  [{ expireTimeSpan: 30 }, 'milliseconds'],
  [{ provider: { onValidate() {} } }, 'onValidate'],
  [{ cookieSameSite: 'None', cookieSecure: 'Never' }, 'browsers would drop'],
])('%j is a start-up error', async (options, hint) => {
  await expect(appHost(options).start()).rejects.toMatchObject({
    code: 'SH_BAD_OPTION',
    message: expect.stringContaining(hint),
  });
});

test('a sign-out at logoutPath follows a local return URL, and no other', async () => {
  const host = owinHost((each) =>
    each.addOwinApp((app) => app.useCookieAuthentication({ logoutPath: '/out' })),
  );
  const locationAfter = async (url) => (await host.inject(`/out?ReturnUrl=${url}`)).headers.location;
  expect([await locationAfter('/bye'), await locationAfter('//other.example')]).toEqual(['/bye', undefined]);
});

test("a sign-out's properties are left in security.SignOutProperties", async () => {
  const host = owinHost((each) => each.addOwinApp((app) => app.useCookieAuthentication()));
  host.get('/leave', ({ owin }) => {
    owin.authentication.signOut({ redirectUri: '/bye', items: { why: 'idle' } }, 'Cookies');
    return owin['security.SignOutProperties'];
  });
  expect((await host.inject('/leave')).json()).toEqual({ '.redirect': '/bye', why: 'idle' });
});
