import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { coreTicket, formsTicket, katanaTicket } from '../host/aspnet/index.js';
import { cookieScheme, createPrincipal, memoryTicketStore, owinScheme } from '../host/index.js';
import { startLegacy } from '../stages/fallback/legacy.fixture.js';
import { memoryKeyStore } from './aspnet/data-protection/key-store.js';
import { MINUTE, authHost, clerk, cookieAfter, headerScheme, setCookies, whoIs } from './auth.fixture.js';

const machineKey = { validationKey: 'ab'.repeat(64), decryptionKey: 'cd'.repeat(32) };
const node = () => 'node';
const withLegacy = async (host, answer?) => host.fallback((await startLegacy(answer)).url);

async function answerTo(host, request) {
  const { statusCode, body } = await host.inject(request);
  return statusCode === 200 ? body : statusCode;
}

describe.each(['', '/shop'])('in front of an old app, at the base "%s"', (base) => {
  const folder = mkdtempSync(join(tmpdir(), 'stagehost-guards-'));
  mkdirSync(join(folder, 'docs'));
  writeFileSync(join(folder, 'docs', 'index.html'), 'node');
  afterAll(() => rmSync(folder, { recursive: true }));

  async function site(scheme, auth = {}) {
    const host = await withLegacy(authHost(auth, base ? { pathBase: base } : {}).addScheme('Main', scheme));
    host.all('/route', node).all('/held', { rollout: 'legacy' }, node);
    host.all('/chosen', { rollout: ({ headers }) => headers.has('x-new') }, node);
    host.use('/mounted', (req, res) => res.end('node')).serveFiles(folder);
    host.on('PreRequestHandlerExecute', (context) => {
      if (context.path === '/rewritten') context.rewritePath('/route');
      if (context.path === '/remapped') context.remapHandler(node);
    });
    return host;
  }
  const OURS = ['/route', '/ROUTE/', '/x/../r%6Fute', '/chosen', '/mounted/a', '/rewritten', '/remapped'];
  const THEIRS = ['/old', '/held', '/route;x'];
  const ask = (host, paths, method, headers = {}) =>
    Promise.all(
      paths.map((path) =>
        answerTo(host, { url: base + path, method, headers: { 'x-new': '1', ...headers } }),
      ),
    );

  test('skipFallback rules guard all that Node serves, and nothing else', async () => {
    const host = await site(headerScheme());
    host.addAccessRules('/', [{ action: 'deny', users: '?' }], { skipFallback: true });
    host.addAccessRules('/both', [{ action: 'deny', users: '?' }]);
    const ours = [...OURS, '/docs/', '/docs/index.html'];
    expect(await ask(host, ours, 'GET')).toEqual(ours.map(() => 401));
    expect(await ask(host, ours, 'GET', { 'x-user': 'clerk' })).toEqual(ours.map(() => 'node'));
    expect(await ask(host, [...THEIRS, '/both', '/both;x'], 'GET')).toEqual([
      'legacy',
      'legacy',
      'legacy',
      401,
      401,
    ]);
    expect(await answerTo(host, `${base}/chosen`)).toBe('legacy');
  });

  test('antiforgery covers all that Node serves, and nothing else', async () => {
    const host = await site({ ...headerScheme(), isAmbient: true });
    const forged = { 'x-user': 'clerk', origin: 'https://other.test' };
    expect(await ask(host, OURS, 'POST', forged)).toEqual(OURS.map(() => 403));
    expect(await ask(host, THEIRS, 'POST', forged)).toEqual(THEIRS.map(() => 'legacy'));
  });

  test('a token is demanded for a route and not for the old app', async () => {
    const host = await site({ ...headerScheme(), isAmbient: true }, { antiforgery: { requireToken: true } });
    expect(await ask(host, ['/route', '/old'], 'POST', { 'x-user': 'clerk' })).toEqual([400, 'legacy']);
  });
});

test.each([
  ['Katana', () => katanaTicket({ machineKey, authenticationType: 'ApplicationCookie' })],
  ['Forms', () => formsTicket({ machineKey })],
])('under a base, a %s cookie is set at / and deleted wherever the old app left it', async (_, ticket) => {
  const host = authHost({}, { pathBase: '/shop' }).addScheme(
    'Main',
    cookieScheme({ cookieName: 'id', ticket: ticket() }),
  );
  host.get('/in', ({ auth }) => auth.signIn(clerk)).get('/out', ({ auth }) => auth.signOut());
  const pathsAt = async (url) =>
    setCookies(await host.inject(url)).map(({ path, value }) => [path, value !== '']);
  expect(await pathsAt('/shop/in')).toEqual([
    ['/shop', false],
    ['/', true],
  ]);
  expect(await pathsAt('/shop/out')).toEqual([
    ['/shop', false],
    ['/', false],
  ]);
});

test.each([
  [undefined, 1],
  [() => ['sales'], 0],
])('a Forms sign-in warns of lost roles only when nothing supplies them (%#)', async (roles, warnings) => {
  const host = authHost().addScheme('Forms', cookieScheme({ ticket: formsTicket({ machineKey, roles }) }));
  await host.get('/in', ({ auth }) => auth.signIn(clerk)).inject('/in');
  expect(host.logs.filter(({ msg }) => /holds no roles/.test(msg))).toHaveLength(warnings);
});

test('a ticket of the old app that is too large to renew still signs its user in', async () => {
  const principal = createPrincipal({ name: 'clerk', claims: { note: 'x'.repeat(5000) } });
  const keyRing = memoryKeyStore();
  const create = (limits) =>
    authHost({}, { limits })
      .addScheme(
        'Main',
        cookieScheme({ ticket: coreTicket({ keyRing, generateKeys: true }), expiresIn: 10 * MINUTE }),
      )
      .get('/in', ({ auth }) => auth.signIn(principal));
  const cookie = cookieAfter(await create({}).inject('/in'));
  const host = create({ headerSize: 8192 });
  host.advance(6 * MINUTE);
  expect(await whoIs(host, { cookie })).toEqual({ name: 'clerk' });
  expect(host.logs.some(({ msg }) => /did not renew/.test(msg))).toBe(true);
});

test.each([
  () => coreTicket({ keyRing: 'keys', appName: 'shop' }),
  () => katanaTicket({ machineKey, cookieName: 'id' }),
  () => formsTicket({ machineKey, role: () => [] }),
])('a ticket format refuses an unknown option (%#)', (create) => {
  expect(create).toThrow('has no option');
});

describe('a shadow run changes no sign-in', () => {
  const owinCookie = (sessionStore) =>
    owinScheme((app) => app.useCookieAuthentication({ sessionStore, expireTimeSpan: 10 * MINUTE }));
  const schemes = {
    cookieScheme: (store) => cookieScheme({ store, expiresIn: 10 * MINUTE }),
    'a refusing validator': (store) => cookieScheme({ store, validate: () => false }),
    owinScheme: owinCookie,
  };
  const actions = {
    'reading it': () => undefined,
    'context.auth': ({ auth }) => auth.signOut('Cookies'),
    "OWIN's signOut": ({ owin }) => owin.authentication.signOut('Cookies'),
    "OWIN's signIn": ({ owin }) =>
      owin.authentication.signIn(createPrincipal({ name: 'admin', authenticationType: 'Cookies' })),
  };

  async function runShadow(host, headers) {
    expect(await answerTo(host, { url: '/shadowed', headers })).toBe('legacy');
    while (!(await host.migrationReport()).routes.some(({ shadow }) => shadow?.matched || shadow?.differed))
      await sleep(2);
  }

  describe.each(Object.entries(schemes))('of %s', (_, scheme) => {
    test.each(Object.entries(actions))('by %s', async (_, act) => {
      const store = memoryTicketStore();
      const host = await withLegacy(authHost({ defaultScheme: 'Header' }));
      host.addScheme('Header', headerScheme()).addScheme('Cookies', scheme(store));
      host.get('/in', ({ auth }) => auth.signIn(clerk, { scheme: 'Cookies' }));
      const writes = [];
      host.get('/shadowed', { rollout: 'shadow' }, async (context) => {
        for (const name of ['add', 'renew', 'remove']) store[name] = () => writes.push(name);
        await context.auth.authenticate('Cookies');
        await act(context);
        return 'legacy';
      });
      const cookie = cookieAfter(await host.inject('/in'));
      // An OWIN scheme reads the cookie of the real request too, and would rightly renew it.
      if (scheme !== owinCookie) host.advance(6 * MINUTE);
      await runShadow(host, { cookie });
      expect(writes).toEqual([]);
    });
  });

  test("and an OWIN scheme's middleware unwinds in it", async () => {
    let open = 0;
    const counting = (next) => async (env) => {
      open++;
      await next(env);
      open--;
    };
    const host = await withLegacy(authHost().addScheme(owinScheme((app) => app.use(counting))));
    host.get('/shadowed', { rollout: 'shadow' }, ({ auth }) => auth.authenticate());
    await runShadow(host, {});
    await host.close();
    expect(open).toBe(0);
  });
});
