import { mkdtemp, readdir, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { Bindings, cookieScheme, fileTicketStore, memoryTicketStore } from '../../host/index.js';
import { deferred } from '../../host/testing/hosts.fixture.js';
import { memoryKeyStore } from '../aspnet/data-protection/key-store.js';
import { MINUTE, authHost, clerk, cookieAfter, setCookies, whoIs } from '../auth.fixture.js';

let folder;
beforeEach(async () => (folder = await mkdtemp(join(tmpdir(), 'stagehost-'))));
afterEach(() => rm(folder, { recursive: true, maxRetries: 3 }));

function site(store, auth = {}) {
  const host = authHost(auth).addScheme('Cookies', cookieScheme({ store, expiresIn: 20 * MINUTE }));
  host.get('/login', (context) => context.auth.signIn(clerk, { redirectUri: '/me' }));
  host.get('/logout', (context) => context.auth.signOut());
  host.get('/unawaited', ({ auth, response }) => {
    void auth.signIn(clerk);
    return response.redirect('/me');
  });
  return host;
}

const signIn = async (host, headers = {}) => cookieAfter(await host.inject({ url: '/login', headers }));
const down = () => Promise.reject(new Error('down'));

describe.each([
  ['memory', () => memoryTicketStore()],
  ['file', () => fileTicketStore(join(folder, 'tickets'))],
])('the %s store', (_, create) => {
  test('renews only what it holds', async () => {
    const store = create();
    expect(await store.renew('../a', 'new', Infinity)).toBe(false);
    expect(await store.get('../a')).toBeUndefined();
    await store.add('../a', 'old', Infinity);
    expect(await store.renew('../a', 'né\nw', Infinity)).toBe(true);
    expect(await store.get('../a')).toBe('né\nw');
    await store.remove('../a');
    await store.remove('../a');
    expect(await store.get('../a')).toBeUndefined();
  });

  test('never lets a renewal outlive a removal beside it', async () => {
    const store = create();
    for (let turns = 0; turns < 30; turns++) {
      await store.add('key', 'old', Infinity);
      const renewal = store.renew('key', 'new', Infinity);
      for (let turn = 0; turn < turns * 3; turn++) await setImmediate();
      await Promise.all([store.remove('key'), renewal]);
      expect(await store.get('key')).toBeUndefined();
    }
  });

  test('drops expired entries and keeps live ones', async () => {
    const store = create();
    let now = 0;
    await store.start({ clock: () => now, log: console });
    await store.add('old', 'entry', MINUTE);
    await store.add('live', 'entry', 999 * MINUTE);
    now = 120 * MINUTE;
    await store.add('new', 'entry', 999 * MINUTE);
    while ((await store.get('old')) !== undefined) await setImmediate();
    expect(await store.get('live')).toBe('entry');
  });

  test('makes sign-out, and a new sign-in, revoke a copied cookie', async () => {
    const host = site(create());
    const first = await signIn(host);
    expect(await whoIs(host, { cookie: first })).toEqual({ name: 'clerk' });
    const second = await signIn(host, { cookie: first });
    expect(await whoIs(host, { cookie: first })).toEqual({ reason: 'revoked' });
    await host.inject({ url: '/logout', headers: { cookie: second } });
    expect(await whoIs(host, { cookie: second })).toEqual({ reason: 'revoked' });
  });

  test('slides and expires the stored ticket', async () => {
    const host = site(create());
    const cookie = await signIn(host);
    for (let count = 0; count < 3; count++) {
      host.advance(15 * MINUTE);
      expect(await whoIs(host, { cookie })).toEqual({ name: 'clerk' });
    }
    host.advance(20 * MINUTE);
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'expired' });
  });
});

test('the file store is private, and shared by hosts', async () => {
  const root = join(folder, 'tickets');
  const auth = { keyRing: memoryKeyStore() };
  const cookie = await signIn(site(fileTicketStore(root), auth));
  expect(await whoIs(site(fileTicketStore(root), auth), { cookie })).toEqual({ name: 'clerk' });
  const paths = ['', ...(await readdir(root, { recursive: true }))];
  const modes = await Promise.all(paths.map(async (path) => (await stat(join(root, path))).mode & 0o777));
  expect(modes).toEqual([0o700, 0o700, 0o600]);
});

test('a renewal that a sign-out overtakes does not bring the ticket back', async () => {
  const store = memoryTicketStore();
  const [reached, released] = [deferred(), deferred()];
  let renewals = 0;
  const renew = async (...args) => {
    if (renewals++ === 0) await (reached.resolve(), released);
    return store.renew(...args);
  };
  const host = site({ ...store, renew });
  const headers = { cookie: await signIn(host) };
  host.advance(15 * MINUTE);
  const slow = host.inject({ url: '/me', headers });
  await reached;
  await host.inject({ url: '/logout', headers });
  released.resolve();
  expect([(await slow).json(), setCookies(await slow)]).toEqual([{ reason: 'revoked' }, []]);
  expect(await whoIs(host, headers)).toEqual({ reason: 'revoked' });
});

test.each(['/login', '/unawaited'])('the redirect of %s waits for a slow write', async (url) => {
  const store = memoryTicketStore();
  const host = site(true);
  const add = async (...args) => {
    await new Promise((resolve) => setTimeout(resolve, 100));
    store.add(...args);
  };
  host.services.rebind(Bindings.TicketStore).toConstantValue({ ...store, add });
  const reply = await host.inject(url);
  expect(reply.statusCode).toBe(302);
  expect(await whoIs(host, { cookie: cookieAfter(reply) })).toEqual({ name: 'clerk' });
});

test.each(['/login', '/unawaited'])('a failed write at %s is one error, not a redirect', async (url) => {
  const errors = [];
  const host = site({ ...memoryTicketStore(), add: down }).on('Error', ({ error }) => errors.push(error));
  const reply = await host.inject(url);
  expect([reply.statusCode, reply.headers.location, setCookies(reply)]).toEqual([503, undefined, []]);
  expect(errors).toHaveLength(1);
});

test('a handler that catches a failed write gives its own answer', async () => {
  const host = site({ ...memoryTicketStore(), add: down });
  host.get('/careful', (context) => context.auth.signIn(clerk).catch(() => 'Try later.'));
  expect(await host.inject('/careful')).toMatchObject({ statusCode: 200, body: 'Try later.' });
});

test.each([
  ['get', '/me'],
  ['remove', '/logout'],
])('a store whose %s fails gives 503, never an anonymous caller', async (method, url) => {
  const store = memoryTicketStore();
  const host = site(store);
  const cookie = await signIn(host);
  host.advance(15 * MINUTE);
  store[method] = down;
  expect((await host.inject({ url, headers: { cookie } })).statusCode).toBe(503);
});

test('a store that cannot renew still knows its user, whose cookie stays as it was', async () => {
  const host = site({ ...memoryTicketStore(), renew: down });
  const cookie = await signIn(host);
  host.advance(15 * MINUTE);
  const reply = await host.inject({ url: '/me', headers: { cookie } });
  expect([reply.json(), setCookies(reply)]).toEqual([{ name: 'clerk' }, []]);
  expect(host.logs).toContainEqual(expect.objectContaining({ msg: expect.stringMatching(/did not renew/) }));
});

test('a sign-out that follows a sign-in in one request wins, awaited or not', async () => {
  const keys = new Set();
  const host = site({
    ...memoryTicketStore(),
    add: (key) => keys.add(key),
    remove: (key) => keys.delete(key),
  });
  host.get('/both', ({ auth }) => void [auth.signIn(clerk), auth.signOut()]);
  expect(setCookies(await host.inject('/both')).map(({ value }) => value)).toEqual(['']);
  expect(keys.size).toBe(0);
});

test('a cookie made with a store and one made without do not pass for each other', async () => {
  const auth = { keyRing: memoryKeyStore() };
  const [stored, plain] = [site(true, auth), site(false, auth)];
  expect(await whoIs(plain, { cookie: await signIn(stored) })).toEqual({ reason: 'needs-store' });
  expect(await whoIs(stored, { cookie: await signIn(plain) })).toEqual({ reason: 'not-stored' });
});

test('entries of version 1 stay readable, and an unknown version is not guessed at', async () => {
  const store = memoryTicketStore();
  const host = site(store);
  const cookie = await signIn(host);
  const entry = 'BQAAAAdDb29raWVzAQAAAAFBAQABAAEAAAABAAVhZG1pbgEAAQABAAAAAAAAAAEAAAAAAAAA';
  store.get = () => `1.${entry}`;
  expect(await whoIs(host, { cookie })).toEqual({ name: 'admin' });
  store.get = () => `2.${entry}`;
  expect(await whoIs(host, { cookie })).toEqual({ reason: 'bad-layout' });
});
