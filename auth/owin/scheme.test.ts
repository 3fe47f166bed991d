import { owinScheme } from '../../host/index.js';
import { HTML, authHost, clerk, cookieAfter, headerScheme, statusOf, whoIs } from '../auth.fixture.js';
import { owinHost, userOf } from './owin.fixture.js';

const schemeHost = (setup) => owinHost((host) => host.addScheme(owinScheme(setup)));

/** Active middleware that knows nothing but the keys. */
const byKeys = (next) => async (env) => {
  const name = env['owin.RequestHeaders']['X-Key']?.[0];
  const user = name && userOf('Key', name);
  const outer = env['security.Authenticate'];
  const description = { AuthenticationType: 'Key' };
  env['security.Authenticate'] = async (types, callback, state) => {
    if (!types) callback(null, null, description, state);
    else if (user && types.includes('Key')) callback(user.identities[0], {}, description, state);
    await outer?.(types, callback, state);
  };
  if (user) env['server.User'] = user;
  await next(env);
  const headers = env['owin.ResponseHeaders'];
  if (env['security.SignIn']) headers['X-Granted'] = [env['security.SignIn'][0].name];
  if (env['security.SignOut']) headers['X-Revoked'] = [JSON.stringify(env['security.SignOut'])];
  if (env['owin.ResponseStatusCode'] === 401 && env['security.Challenge'])
    headers['WWW-Authenticate'] = ['Key'];
  env['security.Authenticate'] = outer;
};

test('middleware that uses only the keys is a scheme named Owin', async () => {
  const host = schemeHost((app) => app.use(byKeys));
  host.get('/leave', ({ auth }) => auth.signOut('Owin'));
  host.get('/ask', async ({ owin }) => (await owin.authentication.authenticate('Key')).identity.name);
  const headers = { 'x-key': 'clerk' };
  expect(await whoIs(host, headers)).toEqual({ name: 'clerk' });
  expect((await host.inject({ url: '/ask', headers })).body).toBe('clerk');
  expect(await host.inject('/private')).toMatchObject({
    statusCode: 401,
    headers: { 'www-authenticate': 'Key' },
  });
  expect((await host.inject('/in/Key')).headers['x-granted']).toBe('clerk');
  expect((await host.inject('/leave')).headers['x-revoked']).toBe('[]');
  expect(host.logs.filter(({ level }) => level >= 40)).toEqual([]);
});

test('a scheme that is not the default sets the user only where a policy names it', async () => {
  const host = authHost({ defaultScheme: 'Header' }).addScheme('Header', headerScheme());
  host.addScheme(
    'Keys',
    owinScheme((app) => app.use(byKeys)),
  );
  host.get('/keyed', ({ user }) => user.name, { authorize: { schemes: ['Keys'] } });
  expect(await whoIs(host, { 'x-key': 'clerk' })).toEqual({});
  expect((await host.inject({ url: '/keyed', headers: { 'x-key': 'clerk' } })).body).toBe('clerk');
  expect(await statusOf(host, '/keyed', { 'x-user': 'admin' })).toBe(401);
});

test.each([
  ['a redirect', (env) => env.response.redirect('/home'), 302],
  ['a written body', (env) => env.response.write('Welcome'), 200],
])(
  'a callback ends the request with %s, under a guard, and its sign-in is kept',
  async (_, answer, status) => {
    const seen = [];
    const host = schemeHost((app) => {
      app.use((next) => (env) => next(env).then(() => seen.push(env.request.path)));
      app.useCookieAuthentication();
      const callback = (env) => (
        seen.push(env.request.pathBase),
        env.authentication.signIn(userOf('Cookies')),
        answer(env)
      );
      app.map('/callback', (branch) => branch.run(callback), { beforeAuthorize: true });
    }).authorize('/');
    const reply = await host.inject('/callback');
    expect([reply.statusCode, seen]).toEqual([status, ['/callback', '/callback']]);
    expect(await whoIs(host, { cookie: cookieAfter(reply) })).toEqual({ name: 'clerk' });
  },
);

test.each(['/work', '/fail'])('per-context objects last through the handler of %s', async (url) => {
  const seen = [];
  class Store {
    dispose = () => seen.push('disposed');
  }
  const host = schemeHost((app) => {
    app.createPerOwinContext(() => new Store());
    app.use((next) => (env) => next(env).then(() => seen.push('unwound')));
  });
  host.get(url, async ({ owin }) => {
    if (url === '/work') await owin.response.write('started');
    seen.push(owin.get(Store).constructor.name);
    if (url === '/fail') throw new Error('broken');
  });
  await host.on('EndRequest', () => seen.push('EndRequest')).inject(url);
  expect(seen).toEqual(['Store', 'unwound', 'disposed', 'EndRequest']);
});

const broken = () => () => Promise.reject(new Error('broken'));
test.each([
  ['before next', (app) => app.use(broken)],
  ['after next', (app) => app.use((next) => (env) => next(env).then(broken()))],
  ['and is swallowed', (app) => app.use((next) => (env) => next(env).catch(() => undefined)).use(broken)],
  ['by calling next twice', (app) => app.use((next) => (env) => next(env).then(() => next(env)))],
  ['by asking for its own result', (app) => app.run((env) => env['stagehost.Context'].auth.authenticate())],
])('middleware that fails %s gives a 500', async (_, setup) => {
  expect(await statusOf(schemeHost(setup), '/me')).toBe(500);
});

test('context.auth signs in, challenges and signs out through the cookie', async () => {
  const host = schemeHost((app) =>
    app.useCookieAuthentication({ authenticationType: 'App', loginPath: '/login' }),
  );
  host.get('/login', ({ auth }) => auth.signIn(clerk, { redirectUri: '/home' }));
  host.get('/ask', ({ auth }) => auth.challenge(undefined, { redirectUri: '/back' }));
  host.get('/undo', ({ auth }) => auth.signIn(clerk).then(() => auth.signOut()));
  host.get('/admin', () => 'secret', { authorize: { roles: ['admin'] } });
  const reply = await host.inject('/login');
  const headers = { cookie: cookieAfter(reply), ...HTML };
  expect(reply.headers.location).toBe('/home');
  expect(await statusOf(host, '/admin', headers)).toBe(403);
  expect((await host.inject({ url: '/ask', headers })).headers.location).toMatch(
    /\/login\?ReturnUrl=%2Fback$/,
  );
  expect(cookieAfter(reply, await host.inject({ url: '/undo', headers }))).toBe('');
  host.advance(15 * 24 * 3_600_000);
  expect(await whoIs(host, headers)).toEqual({ reason: 'expired' });
});

test.each([
  ['SH_MARKER_IN_SCHEME', (app) => app.useStageMarker('Authorize')],
  [
    'SH_MARKER_IN_SCHEME',
    (app) => app.mapWhen(Boolean, (b) => b.useCookieAuthentication({}, 'PostAuthenticate')),
  ],
  ['SH_AHEAD_OF_AUTHORIZE', (app) => app.map('/admin', (branch) => branch.use(byKeys))],
])('%s stops start-up', async (code, setup) => {
  await expect(schemeHost(setup).authorize('/admin').start()).rejects.toMatchObject({ code });
});
