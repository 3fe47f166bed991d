import { Bindings, Context, cookieScheme, createPrincipal, forwardScheme, inject } from '../../host/index.js';
import { HTML, authHost, clerk, headerScheme, statusOf, whoIs } from '../auth.fixture.js';

/** A scheme that notes each action as `name.action`. */
function recorder(name, calls, extra = {}) {
  const actions = ['authenticate', 'challenge', 'forbid', 'signIn', 'signOut'];
  const note = (action) => [action, () => void calls.push(`${name}.${action}`)];
  return { ...Object.fromEntries(actions.map(note)), ...extra };
}

async function takersOf(auth, extra = {}) {
  const calls = [];
  const host = authHost(auth).addScheme('A', recorder('A', calls, extra));
  for (const name of ['B', 'C']) host.addScheme(name, recorder(name, calls));
  host.get('/all', async ({ auth }) => {
    await auth.challenge();
    await auth.forbid();
    await auth.signIn(clerk);
    await auth.signOut();
  });
  await host.inject('/all');
  return calls.map((call) => call[0]).join('');
}

test.each([
  [{}, 'AAAAA'],
  [{ defaultAuthenticateScheme: 'B' }, 'BAAAA'],
  [{ defaultChallengeScheme: 'B' }, 'ABBAA'],
  [{ defaultChallengeScheme: 'B', defaultForbidScheme: 'C' }, 'ABCAA'],
  [{ defaultSignInScheme: 'B' }, 'AAABB'],
  [{ defaultSignInScheme: 'B', defaultSignOutScheme: 'C' }, 'AAABC'],
])('the defaults %j fall back as in ASP.NET Core', async (auth, expected) => {
  expect(await takersOf({ defaultScheme: 'A', ...auth })).toBe(expected);
});

test.each([
  [{ challenge: 'B' }, 'ABAAA'],
  [{ challenge: 'B', select: () => 'C', default: 'B' }, 'CBCCC'],
  [{ signIn: 'A', select: () => undefined, default: 'B' }, 'BBBAB'],
])('forwarding %j takes the action, then the selector, then the default', async (forward, expected) => {
  expect(await takersOf({ defaultScheme: 'A' }, { forward })).toBe(expected);
});

test('schemes that forward in a loop give an error that names it', async () => {
  const host = authHost({ defaultScheme: 'A' }, { development: true });
  host.addScheme('A', forwardScheme({ default: 'B' })).addScheme(
    'B',
    forwardScheme(() => 'A'),
  );
  expect((await host.inject('/me')).json().message).toContain('A → B → A');
});

test('a scheme and the transformation run once a request, whatever name leads to them', async () => {
  const runs = [];
  const transformClaims = (user, _, scheme) => (
    runs.push(scheme),
    createPrincipal({ name: `${user.name}!` })
  );
  const host = authHost({ defaultScheme: 'None', transformClaims });
  host.addScheme('None', headerScheme()).addScheme('Alias', forwardScheme({ default: 'Slow' }));
  host.addScheme('Slow', { authenticate: async () => (runs.push('run'), clerk) });
  host.get('/', async ({ auth }) => {
    const results = await Promise.all(['Slow', 'Alias', 'Slow'].map((name) => auth.authenticate(name)));
    return results.map(({ principal }) => principal.name);
  });
  expect((await host.inject('/')).json()).toEqual(['clerk!', 'clerk!', 'clerk!']);
  expect(runs).toEqual(['run', 'Slow']);
});

describe('a scheme class', () => {
  test('is a singleton with injected services', async () => {
    let built = 0;
    class Timed {
      constructor(@inject(Bindings.Clock) private clock) {
        built++;
      }
      authenticate() {
        return createPrincipal({ name: String(new Date(this.clock()).getUTCFullYear()) });
      }
    }
    const host = authHost().addScheme('Timed', Timed);
    expect([await whoIs(host), await whoIs(host), built]).toEqual([{ name: '2030' }, { name: '2030' }, 1]);
  });

  test('is built for each request when it is scoped', async () => {
    class Scoped {
      constructor(@inject(Context) private context) {}
      authenticate() {
        return headerScheme().authenticate(this.context);
      }
    }
    const host = authHost().addScoped(Scoped).addScheme('Scoped', Scoped);
    for (const name of ['admin', 'clerk']) expect(await whoIs(host, { 'x-user': name })).toEqual({ name });
  });
});

test('a test can rebind a scheme', async () => {
  const host = authHost().addScheme('Cookies', cookieScheme());
  host.services.rebind(Bindings.scheme('Cookies')).toConstantValue({ authenticate: () => clerk });
  expect(await whoIs(host)).toEqual({ name: 'clerk' });
});

test.each([
  ['handleRequest', 'Other', true],
  ['authenticate', 'Main', true],
  ['authenticate', 'Other', { schemes: ['Other'] }],
])('%s of the scheme %s can end the request', async (hook, name, authorize) => {
  const ran = [];
  const answer = async ({ response }) => void response.status(202).text('done');
  const host = authHost({ defaultScheme: 'Main' }).on('PostAuthorizeRequest', () => ran.push('later'));
  for (const each of ['Main', 'Other'])
    host.addScheme(each, { ...headerScheme(), ...(each === name && { [hook]: answer }) });
  host.get('/', () => ran.push('handler'), { authorize });
  expect(await host.inject('/')).toMatchObject({ statusCode: 202, body: 'done' });
  expect(ran).toEqual([]);
});

test.each([
  ['throws', () => Promise.reject(new Error('down')), 500],
  ['returns a look-alike', () => ({ name: 'admin', isAuthenticated: true }), 500],
  ['returns an unauthenticated principal', () => createPrincipal({ name: 'a', authenticationType: '' }), 401],
])('a scheme that %s lets nobody in', async (_, authenticate, status) => {
  expect(await statusOf(authHost().addScheme('A', { authenticate }).authorize('/'), '/me')).toBe(status);
});

test('a scheme can give its own refusal', async () => {
  const challenge = ({ res }) => res.end('Ask for a key.');
  const forbid = ({ response }) => response.html('<p>No.</p>');
  const host = authHost().addScheme('A', { ...headerScheme(), challenge, forbid });
  host.authorize('/', { roles: ['admin'] });
  const replies = [await host.inject('/'), await host.inject({ url: '/', headers: { 'x-user': 'clerk' } })];
  expect(replies.map(({ statusCode, headers, body }) => [statusCode, headers['content-type'], body])).toEqual(
    [
      [401, undefined, 'Ask for a key.'],
      [403, 'text/html; charset=utf-8', '<p>No.</p>'],
    ],
  );
});

test('a challenge from middleware ends the request, even if it is not awaited', async () => {
  const host = authHost().addScheme('Cookies', cookieScheme({ loginPath: '/login' }));
  host.use((context, next) => (void context.auth.challenge(), next()));
  expect(await statusOf(host, '/me', HTML)).toBe(302);
});

test('a signed-in request with a known ticket reaches its handler without waiting', async () => {
  const host = authHost()
    .addScheme('Cookies', cookieScheme())
    .authorize('/sales', { roles: ['sales'] });
  let hasWaited;
  host.on('BeginRequest', () => {
    hasWaited = false;
    queueMicrotask(() => (hasWaited = true));
  });
  host.get('/login', (context) => context.auth.signIn(clerk)).get('/sales', () => ({ hasWaited }));
  const cookie = (await host.inject('/login')).headers['set-cookie'][0].split(';')[0];
  expect((await host.inject({ url: '/sales', headers: { cookie } })).json()).toEqual({ hasWaited: false });
});

test('results, the refusal and changes of sign-in can be followed', async () => {
  const seen = [];
  const host = authHost()
    .addScheme('Cookies', cookieScheme())
    .authorize('/admin', { roles: ['admin'] });
  host.on(
    'EndRequest',
    ({ auth }) => auth.refusal && seen.push(auth.results.get('Cookies').failure.reason, auth.refusal),
  );
  host.get('/', async ({ auth }) => {
    auth.onSignInChange(({ scheme, principal }) => seen.push([scheme, principal?.name]));
    await auth.signIn(clerk);
    await auth.signOut();
  });
  await host.inject({ url: '/admin', headers: { cookie: '.AspNetCore.Cookies=junk' } });
  await host.inject('/');
  expect(seen).toEqual([
    'malformed',
    { action: 'challenge', guard: 'authorize(/admin)', reason: 'needs a signed-in user' },
    ['Cookies', 'clerk'],
    ['Cookies', undefined],
  ]);
});

test.each([
  ['SH_BAD_PRINCIPAL', ({ auth }) => auth.signIn({ name: 'admin' })],
  ['SH_BAD_PRINCIPAL', ({ auth }) => auth.signIn(createPrincipal())],
  ['SH_SCHEME_CANNOT', ({ auth }) => auth.signIn(clerk)],
  ['SH_UNKNOWN_SCHEME', ({ auth }) => auth.authenticate('B')],
  ['SH_BAD_OPTION', ({ auth }) => auth.signIn(clerk, { persistent: true })],
])('a mistaken call rejects with %s', async (code, call) => {
  const host = authHost().addScheme('A', headerScheme());
  host.get('/', (context) => call(context).catch((error) => error.code));
  expect((await host.inject('/')).body).toBe(code);
});

test.each([
  ['SH_DUPLICATE_SCHEME', {}, (host) => host.addScheme('A', headerScheme())],
  ['SH_NO_DEFAULT_SCHEME', {}, (host) => host.addScheme('B', headerScheme())],
  ['SH_UNKNOWN_SCHEME', { defaultScheme: 'a' }, (host) => host],
  [
    'SH_UNKNOWN_SCHEME',
    { defaultScheme: 'A' },
    (host) => host.addScheme('B', forwardScheme({ signIn: 'C' })),
  ],
  ['SH_UNKNOWN_SCHEME', {}, (host) => host.authorize('/', { schemes: ['B'] })],
  ['SH_BAD_SCHEME', { defaultScheme: 'A' }, (host) => host.addScheme('B', {})],
  ['SH_BAD_OPTION', { defaultSchema: 'A' }, (host) => host],
])('%s is a start-up error', async (code, auth, setup) => {
  const start = async () => setup(authHost(auth).addScheme('A', headerScheme())).start();
  await expect(start()).rejects.toMatchObject({ code });
});

test('nothing can be guarded once the host has started', async () => {
  const host = authHost();
  await host.start();
  expect(() => host.authorize('/')).toThrow(/after the pipeline was built/);
});
