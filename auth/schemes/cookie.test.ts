import { mkdtemp, readdir, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { formsTicket, katanaTicket } from '../../host/aspnet/index.js';
import { Bindings, cookieScheme, createPrincipal, securityStampValidator } from '../../host/index.js';
import { memoryKeyStore } from '../aspnet/data-protection/key-store.js';
import {
  HTML,
  MINUTE,
  START,
  admin,
  authHost,
  clerk,
  cookieAfter,
  setCookies,
  whoIs,
} from '../auth.fixture.js';

const NAME = '.AspNetCore.Cookies';
const DAY = 24 * 60 * MINUTE;
const machineKey = {
  validationKey: 'A1'.repeat(64),
  decryptionKey: 'B2'.repeat(32),
  validation: 'HMACSHA256',
  decryption: 'AES',
  compatibilityMode: 'Framework45',
};
// Random text, which Katana's compression cannot shrink.
const notes = Buffer.from(fc.sample(fc.nat(255), { seed: 1, numRuns: 4200, unbiased: true })).toString(
  'base64',
);
const large = createPrincipal({ name: 'clerk', claims: { notes } });

function site(options = {}, { user = clerk, properties = {}, auth = {}, host: hostOptions = {} } = {}) {
  const host = authHost(auth, hostOptions).addScheme('Cookies', cookieScheme(options));
  host.get('/login', (context) => context.auth.signIn(user, properties));
  host.get('/logout', (context) => context.auth.signOut());
  host.get('/private', () => 'private', { authorize: true });
  host.get('/admin', () => 'admin', { authorize: { roles: ['admin'] } });
  return host;
}

const signIn = async (host) => cookieAfter(await host.inject('/login'));
const visit = (host, cookie, url = '/me') => host.inject({ url, headers: { cookie } });

describe('the cookie', () => {
  test('is HttpOnly, Lax and for the session, and the reply is not cached', async () => {
    const host = site();
    const reply = await host.inject('/login');
    expect(setCookies(reply)).toEqual([
      { name: NAME, value: expect.stringMatching(/^CfDJ8/), path: '/', httpOnly: true, sameSite: 'lax' },
    ]);
    expect(reply.headers['cache-control']).toBe('no-cache, no-store');
    expect(await whoIs(host, { cookie: cookieAfter(reply) })).toEqual({ name: 'clerk' });
  });

  test('has the expiry of its ticket when it is persistent', async () => {
    const reply = await site({}, { properties: { isPersistent: true } }).inject('/login');
    expect(setCookies(reply)[0].expires.getTime()).toBe(START + 14 * DAY);
  });

  test.each([
    [true, 'https', true],
    [false, 'http', undefined],
  ])('follows X-Forwarded-Proto only under proxy trust (%s)', async (trustProxy, scheme, secure) => {
    const host = site({ loginPath: '/login' }, { host: { trustProxy } });
    const headers = { ...HTML, 'x-forwarded-proto': 'https' };
    const { location } = (await host.inject({ url: '/private', headers })).headers;
    expect(location).toBe(`${scheme}://localhost/login?ReturnUrl=%2Fprivate`);
    expect(setCookies(await host.inject({ url: '/login', headers }))[0].secure).toBe(secure);
  });

  test.each([{ cookieName: '__Host-id' }, { cookie: { sameSite: 'none' } }])(
    'is Secure where browsers demand it: %j',
    async (options) => {
      expect(setCookies(await site(options).inject('/login'))[0].secure).toBe(true);
    },
  );

  test('is one of three lines beside a cookie from the headers and one from res.setHeader', async () => {
    const host = site().get('/three', async (context) => {
      await context.auth.signIn(clerk);
      context.response.headers.set('set-cookie', 'a=1');
      context.res.setHeader('Set-Cookie', 'b=2');
    });
    expect(setCookies(await host.inject('/three')).map(({ name }) => name)).toEqual([NAME, 'a', 'b']);
  });

  test('is not hidden by other cookies of its name, or by malformed ones', async () => {
    const host = site();
    const ours = await signIn(host);
    const foreign = await signIn(site());
    const others = [`${NAME}=junk`, `${NAME}=chunks-2`, foreign, 'a={"b":"%zz', 'flag', '=', `x${ours}`];
    for (const other of others) {
      expect(await whoIs(host, { cookie: `${other}; ${ours}` })).toEqual({ name: 'clerk' });
      expect(await whoIs(host, { cookie: `${ours};${other}` })).toEqual({ name: 'clerk' });
    }
    expect(await whoIs(host, { cookie: `x${ours}` })).toEqual({});
  });

  test('escapes the text of a format of your own', async () => {
    const ticket = {
      protect: () => 'a b;c%',
      unprotect: (text) => ({ principal: createPrincipal({ name: text }), properties: {} }),
    };
    const host = site({ ticket });
    expect(await whoIs(host, { cookie: await signIn(host) })).toEqual({ name: 'a b;c%' });
  });
});

describe('bad cookies', () => {
  test('no changed byte of a ticket is accepted', async () => {
    const host = site();
    const bytes = Buffer.from((await signIn(host)).slice(NAME.length + 1), 'base64url');
    const masks = fc.sample(fc.integer({ min: 1, max: 255 }), { seed: 5, numRuns: bytes.length });
    for (const [at, mask] of masks.entries()) {
      const changed = Buffer.from(bytes);
      changed[at] ^= mask;
      const cookie = `${NAME}=${changed.toString('base64url')}`;
      expect(await whoIs(host, { cookie })).toEqual({ reason: expect.any(String) });
    }
  });

  test('a cut or padded ticket is anonymous, and the log has the reason but not the ticket', async () => {
    const host = site();
    const cookie = await signIn(host);
    for (const bad of [cookie.slice(0, -8), cookie.slice(0, 30), cookie + 'A'.repeat(40_000)]) {
      const { name, reason } = await whoIs(host, { cookie: bad });
      expect(name).toBeUndefined();
      expect(host.logs.findLast((line) => line.reason)).toMatchObject({ scheme: 'Cookies', reason });
    }
    expect(JSON.stringify(host.logs)).not.toContain(cookie.slice(60, 90));
  });

  test('a Forms ticket of the wrong compatibility mode is named as such, with no key', async () => {
    const old = formsTicket({ machineKey: { ...machineKey, compatibilityMode: 'Framework20SP2' } });
    const cookie = await signIn(site({ ticket: old }));
    const host = site({ ticket: formsTicket({ machineKey }) });
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'wrong-compatibility-mode' });
    expect(JSON.stringify(host.logs)).toContain('wrong-compatibility-mode');
    expect(JSON.stringify(host.logs)).not.toMatch(/A1A1A1|B2B2B2/i);
  });

  test("one scheme does not accept another's ticket", async () => {
    const host = site({}, { auth: { defaultScheme: 'Cookies' } }).addScheme('Other', cookieScheme());
    host.get('/other', (context) => context.auth.signIn(admin, { scheme: 'Other' }));
    const cookie = cookieAfter(await host.inject('/other')).replace('Other', 'Cookies');
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'bad-signature' });
  });
});

describe('expiry', () => {
  const expiresIn = 20 * MINUTE;

  test('renewal past half the life and deletion repeat Domain and Path, and sign-out sends no renewal', async () => {
    const cookie = { domain: 'example.com', path: '/shop' };
    const host = site({ expiresIn, cookie });
    const first = await signIn(host);
    host.advance(10 * MINUTE);
    expect(setCookies(await visit(host, first))).toEqual([]);
    host.advance(MINUTE);
    const renewal = await visit(host, first);
    expect(setCookies(renewal)).toEqual([expect.objectContaining(cookie)]);
    expect(setCookies(await visit(host, first, '/logout'))).toEqual([
      expect.objectContaining({ ...cookie, value: '', expires: new Date(0) }),
    ]);
    host.advance(19 * MINUTE);
    expect(await whoIs(host, { cookie: first })).toEqual({ reason: 'expired' });
    expect(await whoIs(host, { cookie: cookieAfter(renewal) })).toEqual({ name: 'clerk' });
  });

  test('a deletion by anyone else wins over renewal', async () => {
    const host = site({ expiresIn }).get('/old', ({ res }) => {
      res.writeHead(200, { 'set-cookie': `${NAME}=; path=/; expires=Thu, 01 Jan 1970 00:00:00 GMT` }).end();
    });
    const cookie = await signIn(host);
    host.advance(15 * MINUTE);
    expect(setCookies(await visit(host, cookie, '/old')).map(({ value }) => value)).toEqual(['']);
  });

  test('renewal keeps the properties, and leaves out transformed claims', async () => {
    const transformClaims = (user) => createPrincipal(...user.identities, { roles: ['extra'] });
    const properties = { isPersistent: true, items: { tenant: 'north' } };
    const host = site({ expiresIn }, { properties, auth: { transformClaims } });
    host.get('/all', (context) => context.auth.authenticate());
    const first = await signIn(host);
    host.advance(15 * MINUTE);
    const result = (await visit(host, cookieAfter(await visit(host, first)), '/all')).json();
    expect(result.principal.identities).toHaveLength(2);
    expect(result.properties).toEqual({
      tenant: 'north',
      '.persistent': '',
      '.issued': new Date(START + 15 * MINUTE).toUTCString(),
      '.expires': new Date(START + 35 * MINUTE).toUTCString(),
    });
  });

  test.each([
    ['sliding is off', { expiresIn, sliding: false }, {}],
    ['sign-in forbids it', { expiresIn }, { allowRefresh: false }],
    ['sign-in fixes the end', {}, { expires: START + expiresIn }],
  ])('nothing is renewed when %s', async (_, options, properties) => {
    const host = site(options, { properties });
    const cookie = await signIn(host);
    host.advance(19 * MINUTE);
    expect(setCookies(await visit(host, cookie))).toEqual([]);
    host.advance(MINUTE);
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'expired' });
  });

  test.each([
    ['its own format', undefined, 4],
    ['a format with no room to note the sign-in', formsTicket({ machineKey }), 1],
  ])('no renewal outlasts maxLifetime with %s', async (_, ticket, visits) => {
    const host = site({ ticket, expiresIn, maxLifetime: 60 * MINUTE });
    let cookie = await signIn(host);
    const names = [];
    for (let count = 0; count < 6; count++) {
      host.advance(12 * MINUTE);
      const reply = await visit(host, cookie);
      cookie = cookieAfter(reply) || cookie;
      names.push(reply.json().name);
    }
    expect(names.filter(Boolean)).toHaveLength(visits);
  });
});

describe('chunks', () => {
  test.each([
    ['chunks-', 4050, () => undefined],
    ['chunks:', 4090, () => katanaTicket({ machineKey, authenticationType: 'Cookies' })],
  ])('a 6 KB ticket is written as %s and read in either dialect', async (marker, size, format) => {
    const host = site({ ticket: format() }, { user: large });
    const reply = await host.inject('/login');
    const [main, ...pieces] = setCookies(reply);
    expect(main.value).toBe(`${marker}2`);
    expect(pieces.map(({ name }) => name)).toEqual([`${main.name}C1`, `${main.name}C2`]);
    for (const line of reply.headers['set-cookie']) expect(line.length).toBeLessThanOrEqual(size);

    const cookie = cookieAfter(reply);
    const spellings = ['chunks-2', 'chunks:2', 'chunks%3A2'].map((each) => cookie.replace(main.value, each));
    const quoted = cookie.replace(/(C\d=)([^;]+)/g, '$1"$2"');
    for (const each of [...spellings, quoted, `${main.name}C1=other; ${cookie}`]) {
      expect(await whoIs(host, { cookie: each })).toEqual({ name: 'clerk' });
    }
  });

  test('a missing piece is anonymous, and sign-out clears every piece', async () => {
    const host = site({}, { user: large });
    const cookie = (await signIn(host)).split('; ').slice(0, 2).join('; ');
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'missing-chunk' });
    const cleared = setCookies(await visit(host, `${cookie}; ${NAME}C7=stale`, '/logout'));
    expect(cleared.map(({ name, value }) => name + value)).toEqual(
      ['', 'C1', 'C2', 'C7'].map((c) => NAME + c),
    );
  });

  test('a smaller ticket leaves no piece of a larger one', async () => {
    const host = site({}, { user: large }).get('/small', (context) => context.auth.signIn(clerk));
    const first = await host.inject('/login');
    expect(cookieAfter(first, await visit(host, cookieAfter(first), '/small'))).not.toContain(';');
  });

  test('an absurd count costs nothing', async () => {
    const cookie = `${NAME}=chunks-99999999999`;
    const host = site();
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'missing-chunk' });
    expect(setCookies(await visit(host, cookie, '/logout'))).toHaveLength(1);
  });

  test('a ticket too large to come back fails the sign-in', async () => {
    const reply = await site({}, { user: large, host: { limits: { headerSize: 8192 } } }).inject('/login');
    expect([reply.statusCode, setCookies(reply)]).toEqual([500, []]);
  });
});

describe('redirects', () => {
  const paths = { loginPath: '/login', logoutPath: '/logout' };

  test('lead to the login page and back, under the base', async () => {
    const host = site(paths, { host: { pathBase: '/shop' } });
    const { location } = (await host.inject({ url: '/shop/private?a=1&b=%26', headers: HTML })).headers;
    expect(location).toBe('http://localhost/shop/login?ReturnUrl=%2Fshop%2Fprivate%3Fa%3D1%26b%3D%2526');
    const reply = await host.inject(location);
    expect(reply.headers.location).toBe('http://localhost/shop/private?a=1&b=%26');
    expect(setCookies(reply)[0].path).toBe('/shop');
  });

  test('follow a local return URL after a sign-out', async () => {
    expect((await site(paths).inject('/logout?ReturnUrl=/bye')).headers.location).toBe(
      'http://localhost/bye',
    );
  });

  test.each([
    '//evil.test',
    '/\\evil.test',
    'https://evil.test',
    '/\t/evil.test',
    '@evil.test',
    '~//evil.test',
  ])('never leave the site for the return URL %j', async (url) => {
    for (const path of ['/login', '/logout']) {
      const reply = await site(paths).inject(`${path}?returnurl=${encodeURIComponent(url)}`);
      expect(reply.headers.location).toBe('http://localhost/');
    }
  });

  test.each([
    {},
    { accept: '*/*' },
    { accept: 'application/json, text/html;q=0' },
    { ...HTML, 'x-requested-with': 'XMLHttpRequest' },
  ])('give way to 401 for %j', async (headers) => {
    const reply = await site(paths).inject({ url: '/private', headers });
    expect([reply.statusCode, reply.headers.location]).toEqual([401, undefined]);
  });

  test('lead to the access-denied page only if there is one and the caller wants HTML', async () => {
    const refusal = async (options, headers) => {
      const host = site(options);
      const reply = await host.inject({ url: '/admin', headers: { ...headers, cookie: await signIn(host) } });
      return reply.headers.location ?? reply.statusCode;
    };
    expect(await refusal(paths, HTML)).toBe(403);
    expect(await refusal({ accessDeniedPath: '/denied' }, {})).toBe(403);
    expect(await refusal({ accessDeniedPath: '/admin' }, HTML)).toBe(403);
    expect(await refusal({ accessDeniedPath: '/no' }, HTML)).toBe('http://localhost/no?ReturnUrl=%2Fadmin');
  });

  test('go in X-Responded-JSON when asked to', async () => {
    const headers = { 'x-requested-with': 'XMLHttpRequest' };
    const reply = await site({ ...paths, respondedJson: true }).inject({ url: '/private', headers });
    expect([reply.statusCode, reply.body, reply.headers.location]).toEqual([200, '', undefined]);
    expect(reply.headers['x-responded-json']).toBe(
      '{"status":401,"headers":{"location":"http://localhost/login?ReturnUrl=%2Fprivate"}}',
    );
  });
});

describe('validation', () => {
  test.each([false, undefined, 'yes', createPrincipal()])(
    'the answer %j signs the user out',
    async (verdict) => {
      const host = site({ validate: () => verdict });
      const reply = await visit(host, await signIn(host));
      expect(reply.json()).toEqual({ reason: 'invalidated' });
      expect(setCookies(reply)[0].value).toBe('');
    },
  );

  function stamped(options = {}, interval = undefined) {
    const account = { stamp: 'one', name: 'clerk', checks: 0 };
    const load = () =>
      createPrincipal({ name: account.name, claims: { 'AspNet.Identity.SecurityStamp': account.stamp } });
    const currentStamp = () => (account.checks++, account.stamp);
    const validate = securityStampValidator({ currentStamp, regenerate: load, interval });
    return { account, host: site({ ...options, validate }, { user: load() }) };
  }

  test('the stamp is checked once an interval, and the principal regenerated or rejected', async () => {
    const { account, host } = stamped();
    const first = await signIn(host);
    account.name = 'renamed';
    host.advance(29 * MINUTE);
    expect(await whoIs(host, { cookie: first })).toEqual({ name: 'clerk' });
    host.advance(MINUTE);
    const cookie = cookieAfter(await visit(host, first));
    expect(await whoIs(host, { cookie })).toEqual({ name: 'renamed' });
    expect(account.checks).toBe(1);
    account.stamp = 'two';
    host.advance(30 * MINUTE);
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'invalidated' });
  });

  test('a ticket that slides faster than the interval is still checked', async () => {
    const { account, host } = stamped({ expiresIn: 10 * MINUTE });
    const cookie = await signIn(host);
    account.stamp = 'two';
    host.advance(6 * MINUTE);
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'invalidated' });
  });

  test('regeneration does not extend a ticket that does not slide', async () => {
    const { host } = stamped({ expiresIn: 10 * MINUTE, sliding: false }, 0);
    const first = await signIn(host);
    host.advance(9 * MINUTE);
    const cookie = cookieAfter(await visit(host, first));
    host.advance(MINUTE);
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'expired' });
  });
});

describe('keys', () => {
  let folder;
  beforeEach(async () => (folder = await mkdtemp(join(tmpdir(), 'stagehost-'))));
  afterEach(() => rm(folder, { recursive: true }));

  test('are made on first use in a private folder, and serve hosts that start together or later', async () => {
    const keyRing = join(folder, 'keys');
    const [first, second, later] = [1, 2, 3].map(() => site({}, { auth: { keyRing } }));
    await Promise.all([first.inject('/me'), second.inject('/me')]);
    expect(await readdir(folder)).toEqual([]);
    for (const cookie of await Promise.all([signIn(first), signIn(second)])) {
      for (const host of [first, second, later])
        expect(await whoIs(host, { cookie })).toEqual({ name: 'clerk' });
    }
    expect((await stat(keyRing)).mode & 0o777).toBe(0o700);
    for (const file of await readdir(keyRing))
      expect((await stat(join(keyRing, file))).mode & 0o777).toBe(0o600);
  });

  test('rotate in a rebound store, and old tickets still open', async () => {
    const store = memoryKeyStore();
    const host = site({ expiresIn: 400 * DAY });
    host.services.rebind(Bindings.KeyStore).toConstantValue(store);
    const cookie = await signIn(host);
    host.advance(100 * DAY);
    await signIn(host);
    expect(await store.list()).toHaveLength(2);
    expect(await whoIs(host, { cookie })).toEqual({ name: 'clerk' });
  });
});

test.each([
  [{ loginPth: '/login' }, /Did you mean "loginPath"/],
  [{ loginPath: '//other.test' }, /loginPath takes a path/],
  [{ ticket: () => ({}) }, /no unprotect method/],
  [{ store: './tickets' }, /fileTicketStore/],
  [{ validate: true }, /takes a function/],
  [{ expiresIn: 30 }, /milliseconds/],
  [{ cookieName: 'a b' }, /cannot be written/],
  [{ cookieName: '__Host-id', cookie: { domain: 'example.com' } }, /would drop/],
  [{ cookie: { sameSite: 'none', secure: false } }, /would drop/],
])('%j is a start-up error', async (options, message) => {
  await expect(async () => site(options).start()).rejects.toThrow(message);
});
