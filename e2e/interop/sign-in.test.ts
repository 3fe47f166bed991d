// One browser's cookies, shared between the real ASP.NET Core app and a host that listens beside it.
import { parseSetCookie } from 'cookie';
import { cookieScheme, createPrincipal } from 'stagehost';
import { coreTicket, hashPassword, verifyPassword } from 'stagehost/aspnet';
import { payloadKeyId } from '../../auth/aspnet/data-protection/data-protector.js';
import { MINUTE } from '../../auth/aspnet/formats.fixture.js';
import { memoryKeyStore } from '../../auth/aspnet/data-protection/key-store.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { BUILD_TIMEOUT, buildOldApp, startOldApp } from './old-app.fixture.js';
import { clerk, elaborate, userWith } from './users.fixture.js';

const COOKIE = '.AspNetCore.Cookies';
const FIELD = '__RequestVerificationToken';
const large = userWith(...clerk.identities[0].claims, { type: 'notes', value: 'ñ'.repeat(3000) });
const principalOf = (user) => createPrincipal(...user.identities);

/** Has the old app's routes, so that a test can do the same to either side. */
async function startHost(app, { hash = '' } = {}) {
  let offset = 0;
  const keys = { keyRing: app.keys, applicationName: app.applicationName };
  const auth = { keyRing: memoryKeyStore(), antiforgery: keys };
  const host = testHost({ clock: () => Date.now() + offset, auth });
  host.addScheme('Cookies', cookieScheme({ ticket: coreTicket(keys), expiresIn: 60 * MINUTE }));
  host.post('/signin', async (context) => context.auth.signIn(principalOf(await context.json())));
  host.post('/signout', (context) => context.auth.signOut());
  host.get('/me', ({ user }) => ({ identities: user.identities }), { authorize: true });
  host.post('/login', async (context) => {
    if (await verifyPassword(hash, await context.text())) await context.auth.signIn(principalOf(clerk));
  });
  host.get(
    '/form',
    async (context) => `<input name="${FIELD}" value="${await context.auth.antiforgeryToken()}">`,
  );
  host.post('/form', async (context) => `Accepted.${(await context.formData()).get('note') ?? ''}`, {
    antiforgery: true,
  });
  const { url } = await host.listen({ port: 0 });
  return { url: url.replace(/\/$/, ''), advance: (time) => (offset += time) };
}

function newBrowser() {
  const jar = new Map();
  const header = () => [...jar].map((pair) => pair.join('=')).join('; ');

  async function send(side, path, init = {}) {
    const headers = { cookie: header(), ...init.headers };
    const response = await fetch(side.url + path, { redirect: 'manual', ...init, headers });
    for (const line of response.headers.getSetCookie()) {
      const { name, value, expires, maxAge } = parseSetCookie(line, { decode: String });
      if (maxAge <= 0 || expires < new Date()) jar.delete(name);
      else jar.set(name, value);
    }
    return { status: response.status, text: await response.text() };
  }
  const post = (side, path, body, headers = {}) => send(side, path, { method: 'POST', body, headers });

  return {
    jar,
    header,
    post,
    signIn: (side, user) =>
      post(side, '/signin', JSON.stringify(user), { 'content-type': 'application/json' }),
    keyId: () => payloadKeyId(Buffer.from(jar.get(COOKIE), 'base64url')),
    token: async (side) => /value="(.+?)"/.exec((await send(side, '/form')).text)[1],
    async userAt(side) {
      const { status, text } = await send(side, '/me');
      return status === 401 ? undefined : principalOf(JSON.parse(text, (_key, value) => value ?? undefined));
    },
  };
}

async function expectShared(first, second, user = clerk) {
  const browser = newBrowser();
  await browser.signIn(first, user);
  expect(await browser.userAt(second)).toEqual(principalOf(user));
  return browser;
}

/** A sign-in that is 40 minutes into its hour. */
function aged(user) {
  const at = (minutes) => new Date(Date.now() + minutes * MINUTE).toUTCString();
  return {
    ...user,
    properties: { ...user.properties, '.refresh': 'True', '.issued': at(-40), '.expires': at(20) },
  };
}

let app;
beforeAll(async () => {
  await buildOldApp();
  app = await startOldApp();
}, BUILD_TIMEOUT);
afterAll(() => app.stop());

describe.each(['.NET', 'Node'])('beginning in %s', (start) => {
  async function sides(old = app) {
    const host = await startHost(old);
    return start === '.NET' ? [old, host] : [host, old];
  }

  test.each([
    ['a plain user', clerk, 1],
    ['non-ASCII claims, several identities and actors', elaborate, 1],
    ['a ticket in pieces', large, 4],
  ])('%s: known on the other side, and signed out of both from there', async (_name, user, cookies) => {
    const [first, second] = await sides();
    const browser = await expectShared(first, second, user);
    expect(browser.jar.size).toBe(cookies);
    await browser.post(second, '/signout');
    expect([...browser.jar.keys()]).toEqual([]);
    expect([await browser.userAt(first), await browser.userAt(second)]).toEqual([undefined, undefined]);
  });

  test('a small ticket from the other side replaces one in pieces', async () => {
    const [first, second] = await sides();
    const browser = await expectShared(first, second, large);
    await browser.signIn(second, clerk);
    expect(await browser.userAt(first)).toEqual(principalOf(clerk));
  });

  test('a missing piece is anonymous on the other side', async () => {
    const [first, second] = await sides();
    const browser = await expectShared(first, second, large);
    browser.jar.delete(`${COOKIE}C2`);
    expect(await browser.userAt(second)).toBeUndefined();
  });

  test.each([
    ['nobody', undefined],
    ['a user', clerk],
    ['a user with no unique claim', elaborate],
  ])('a form rendered for %s posts to the other side, and only for them', async (_name, user) => {
    const [first, second] = await sides();
    const browser = newBrowser();
    if (user) await browser.signIn(first, user);
    const token = await browser.token(first);
    const submit = (fields, headers = {}) =>
      browser.post(second, '/form', new URLSearchParams(fields), headers);

    expect(await submit({ [FIELD]: token })).toEqual({ status: 200, text: 'Accepted.' });
    expect((await submit({}, { RequestVerificationToken: token })).status).toBe(200);
    expect((await submit({})).status).toBe(400);
    expect((await submit({ [FIELD]: await newBrowser().token(first) })).status).toBe(400);
    // The other side renders its own form under the same cookie, so the first stays good.
    await browser.token(second);
    expect((await submit({ [FIELD]: token })).status).toBe(200);
    await browser.signIn(first, userWith({ type: 'sub', value: 'other' }));
    expect((await submit({ [FIELD]: token })).status).toBe(400);
  });

  test.each([{ encryption: 'AES_256_GCM' }, { wrapSecrets: true }])(
    'keys made with %j work',
    async (settings) => {
      const other = await startOldApp(settings);
      try {
        await expectShared(...(await sides(other)), elaborate);
      } finally {
        await other.stop();
      }
    },
  );
});

test("a migrated route reads the fields of .NET's form after its token is checked", async () => {
  const browser = newBrowser();
  const fields = new URLSearchParams({ [FIELD]: await browser.token(app), note: 'déjà' });
  expect((await browser.post(await startHost(app), '/form', fields)).text).toBe('Accepted.déjà');
});

test.each([
  ['a whole ticket', elaborate],
  ['a ticket in pieces', large],
])('renewing %s in Node keeps every claim and property', async (_name, given) => {
  const user = aged(given);
  const browser = newBrowser();
  await browser.signIn(app, user);
  await browser.userAt(await startHost(app));

  const seen = await app.me(browser.header());
  const { '.issued': issued, '.expires': expires } = seen.properties;
  expect(principalOf(seen)).toEqual(principalOf(user));
  expect(seen.properties).toEqual({ ...user.properties, '.issued': issued, '.expires': expires });
  expect(Date.parse(issued)).toBeGreaterThan(Date.parse(user.properties['.issued']) + 39 * MINUTE);
  expect(Math.round((Date.parse(expires) - Date.parse(issued)) / MINUTE)).toBe(60);
});

test('a ticket from Node is renewed by .NET, and then outlives its first expiry in Node', async () => {
  const host = await startHost(app);
  const browser = newBrowser();
  host.advance(-40 * MINUTE);
  await browser.signIn(host, elaborate);
  await browser.userAt(app);
  host.advance(65 * MINUTE);
  expect(await browser.userAt(host)).toEqual(principalOf(elaborate));
});

test('a ticket that has expired on one side has on the other', async () => {
  const host = await startHost(app);
  const [theirs, ours] = [await expectShared(app, host), newBrowser()];
  host.advance(61 * MINUTE);
  expect(await theirs.userAt(host)).toBeUndefined();
  host.advance(-122 * MINUTE);
  await ours.signIn(host, clerk);
  expect(await ours.userAt(app)).toBeUndefined();
});

test.each([2, 3] as const)(
  "a login in Node checks .NET's version %d hash, and .NET checks Node's",
  async (version) => {
    const password = 'pässwörd 🔑';
    const host = await startHost(app, await app.call('/passwords/hash', { password, version }));
    const browser = newBrowser();
    await browser.post(host, '/login', 'other');
    expect(await browser.userAt(app)).toBeUndefined();
    await browser.post(host, '/login', password);
    expect(await browser.userAt(app)).toEqual(principalOf(clerk));

    const hash = await hashPassword(password, { version });
    expect(await app.call('/passwords/verify', { hash, password, version })).toEqual({ result: 'Success' });
  },
);

test('a running host follows a rotation, and then a revocation', async () => {
  const other = await startOldApp();
  try {
    const host = await startHost(other);
    const early = [await expectShared(other, host), await expectShared(host, other)];
    const { id } = await other.call('/keys/rotate');
    const late = [await expectShared(other, host), await expectShared(host, other)];
    expect(late.map((browser) => browser.keyId())).toEqual([id, id]);

    // One at a time: while a request has .NET reload its keys, others are served from the old ones.
    async function known(browsers) {
      const answers = [];
      for (const browser of browsers)
        for (const side of [host, other]) answers.push(!!(await browser.userAt(side)));
      return answers;
    }
    expect(await known(early)).toEqual([true, true, true, true]);
    await other.call('/keys/revoke', { id: early[0].keyId() });
    host.advance(2 * MINUTE);
    expect(await known(early)).toEqual([false, false, false, false]);
    expect(await known(late)).toEqual([true, true, true, true]);
  } finally {
    await other.stop();
  }
});
