import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import { coreTicket, hashPassword, verifyPassword } from 'stagehost/aspnet';
import {
  ANTIFORGERY_FIELD,
  ANTIFORGERY_HEADER,
  antiforgeryFormat,
  checkTokenPair,
  createCookieToken,
  createRequestToken,
} from '../../auth/aspnet/antiforgery-token.js';
import { createProtector, payloadKeyId } from '../../auth/aspnet/data-protection/data-protector.js';
import { failureOf, started, testClock, DAY, MINUTE } from '../../auth/aspnet/formats.fixture.js';
import { openKeyRing } from '../../auth/aspnet/data-protection/key-ring-source.js';
import { createPrincipal } from '../../stages/context/request/principal.js';
import { BUILD_TIMEOUT, buildOldApp, startOldApp } from './old-app.fixture.js';
import { clerk, elaborate, userWith, withClaimCount } from './users.fixture.js';

const applicationName = 'Storefront';
const principalOf = (user) => createPrincipal(...user.identities);
const keyOf = (text) => payloadKeyId(Buffer.from(text, 'base64url'));
const formatFor = (app, options = {}) => coreTicket({ keyRing: app.keys, applicationName, ...options });

async function write(format, user) {
  const properties = { ...user.properties, '.expires': new Date(Date.now() + DAY).toUTCString() };
  const text = await format.protect({ scheme: 'Cookies', principal: principalOf(user), properties });
  return { text, properties, header: `${format.cookie.name}=${text}` };
}

async function expectBothDirections(app, format, user = clerk) {
  const theirs = await app.signIn(user);
  const read = await format.unprotect(theirs.value);
  expect(format.cookie.name).toBe(theirs.name);
  expect(read.principal).toEqual(principalOf(user));
  expect(read.properties).toEqual((await app.me(theirs.header)).properties);

  const ours = await write(format, user);
  const seen = await app.me(ours.header);
  expect(principalOf(seen)).toEqual(principalOf(user));
  expect(seen.properties).toEqual(ours.properties);
}

beforeAll(buildOldApp, BUILD_TIMEOUT);

describe('with default settings', () => {
  let app;
  beforeAll(async () => void (app = await startOldApp()));
  afterAll(() => app.stop());

  test('non-ASCII claims, several identities, actors and claim properties cross both ways', () =>
    expectBothDirections(app, formatFor(app), elaborate));

  test('a ticket that .NET splits into pieces crosses both ways', async () => {
    const large = userWith({ type: 'notes', value: 'n'.repeat(9000) });
    expect((await app.signIn(large)).header).toContain('=chunks-4;');
    await expectBothDirections(app, formatFor(app), large);
  });

  test('a ticket written again looks the same to .NET', async () => {
    const format = formatFor(app);
    const theirs = await app.signIn(elaborate);
    const again = await format.protect(await format.unprotect(theirs.value));
    expect(await app.me(`${theirs.name}=${again}`)).toEqual(await app.me(theirs.header));
  });

  test('.NET reads the Katana interop variant, under purposes that the caller gives', async () => {
    const purposes = [
      'Microsoft.AspNetCore.Authentication.Cookies.CookieAuthenticationMiddleware',
      'Cookies',
      'v2',
    ];
    const { text } = await write(formatFor(app, { katana: true, scheme: 'Other', purposes }), clerk);
    expect(principalOf(await app.me(`.AspNetCore.Cookies=${text}`))).toEqual(principalOf(clerk));
  });

  test('another application name is refused on both sides', async () => {
    const format = formatFor(app, { applicationName: 'Other' });
    const theirs = await app.signIn(clerk);
    expect(await failureOf(() => format.unprotect(theirs.value))).toBe('bad-signature');
    expect(await app.me((await write(format, clerk)).header)).toBeUndefined();
  });

  test('data under any purposes crosses both ways', async () => {
    const purposes = ['état', 'x'.repeat(300)];
    const protector = createProtector(openKeyRing({ keyRing: app.keys }), [applicationName, ...purposes]);
    const theirs = await app.call('/protect', { purposes, text: 'là-bas' });
    expect(String(await protector.unprotect(Buffer.from(theirs.text, 'base64url')))).toBe('là-bas');
    const text = (await protector.protect(Buffer.from('ici'))).toString('base64url');
    expect(await app.call('/unprotect', { purposes, text })).toEqual({ text: 'ici' });
  });

  test.each([2, 3] as const)('version %d password hashes cross both ways', async (version) => {
    const password = 'pässwörd 🔑';
    const theirs = await app.call('/passwords/hash', { password, version });
    expect(await verifyPassword(theirs.hash, password)).toBe(true);
    expect(await verifyPassword(theirs.hash, 'other')).toBe(false);

    const hash = await hashPassword(password, { version });
    expect(await app.call('/passwords/verify', { hash, password, version })).toEqual({ result: 'Success' });
    expect(await app.call('/passwords/verify', { hash, password: 'other', version })).toEqual({
      result: 'Failed',
    });
  });

  test.each([
    ['nobody', { identities: [] }],
    ['a user with a name identifier', clerk],
    ['a user with sub', userWith(...clerk.identities[0].claims, { type: 'sub', value: 's-1' })],
    ['a user with an empty sub', userWith({ type: 'sub', value: '' }, ...clerk.identities[0].claims)],
    ['a user with SUB', userWith({ type: 'SUB', value: 's-1' }, { type: 'other', value: 'o' })],
    [
      'a user whose second identity has the unique claim',
      { identities: [...withClaimCount(2).identities, ...clerk.identities] },
    ],
    ['a user with several identities and no unique claim', elaborate],
    [
      'a user with three claims that .NET sorts unstably',
      userWith(...['b', 'b', 'a'].map((type, at) => ({ type, value: `${at}` }))),
    ],
    ...[2, 3, 16, 17, 18, 40, 150].map((count) => [
      `a user with ${count} claims, none unique`,
      withClaimCount(count),
    ]),
  ])('antiforgery tokens for %s cross both ways', async (_name, user) => {
    const signIn = user.identities.length > 0 ? (await app.signIn(user)).header : 'signed=out';
    const format = antiforgeryFormat(openKeyRing({ keyRing: app.keys }), applicationName);
    const stranger = createPrincipal({ name: 'admin' });

    const theirs = await app.form(signIn);
    const pair = [
      await format.unprotect(theirs.cookieToken),
      await format.unprotect(theirs.requestToken),
    ] as const;
    expect([format.cookieName, ANTIFORGERY_FIELD]).toEqual([theirs.cookieName, theirs.field]);
    expect(checkTokenPair(...pair, principalOf(user))).toBeUndefined();
    expect(checkTokenPair(...pair, stranger)).toBe('different-user');

    const cookieToken = createCookieToken();
    const cookies = `${signIn}; ${format.cookieName}=${await format.protect(cookieToken)}`;
    const ours = await format.protect(createRequestToken(cookieToken, principalOf(user)));
    const strangers = await format.protect(createRequestToken(cookieToken, stranger));
    expect(await app.acceptsForm(cookies, { [ANTIFORGERY_FIELD]: ours })).toBe(true);
    expect(await app.acceptsForm(cookies, {}, { [ANTIFORGERY_HEADER]: ours })).toBe(true);
    expect(await app.acceptsForm(cookies, { [ANTIFORGERY_FIELD]: strangers })).toBe(false);
  });
});

describe('with other settings and keys', () => {
  const cleanups = [];
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });

  async function start(settings = {}) {
    const app = await startOldApp(settings);
    cleanups.push(app.stop);
    return app;
  }

  async function newFolder() {
    const folder = await mkdtemp(join(tmpdir(), 'interop-'));
    cleanups.push(() => rm(folder, { recursive: true }));
    return folder;
  }

  /** Has Stagehost replace the app's revoked keys, then starts a second app that can only use the new one. */
  async function expectOurKeyAccepted(app, settings, options = {}) {
    await app.call('/keys/revoke');
    const format = formatFor(app, { generateKeys: true, ...options });
    const { text } = await write(format, clerk);
    const second = await start({ ...settings, keys: app.keys, generateKeys: false });
    expect(keyOf((await second.signIn(clerk)).value)).toBe(keyOf(text));
    await expectBothDirections(second, format);
    return readFile(join(app.keys, `key-${keyOf(text)}.xml`), 'utf8');
  }

  test.each([
    { encryption: 'AES_128_CBC', validation: 'HMACSHA256' },
    { encryption: 'AES_192_CBC', validation: 'HMACSHA512' },
    { encryption: 'AES_256_CBC', validation: 'HMACSHA512' },
    { encryption: 'AES_128_GCM' },
    { encryption: 'AES_192_GCM' },
    { encryption: 'AES_256_GCM' },
  ])('%j works under keys from either side', async (settings) => {
    const app = await start(settings);
    await expectBothDirections(app, formatFor(app));
    expect(await expectOurKeyAccepted(app, settings)).toContain(settings.encryption);
  });

  test('certificate-encrypted keys from either side work', async () => {
    const certificate = join(await newFolder(), 'keys.pem');
    const app = await start({ certificate });
    const pem = await readFile(certificate);
    const certificates = [{ cert: pem, key: pem }];
    await expect(started(formatFor(app))).rejects.toThrow('CN=Throw-away test key');
    await expectBothDirections(app, formatFor(app, { certificates }));
    expect(await expectOurKeyAccepted(app, { certificate }, { certificates })).not.toContain('masterKey');
  });

  test('.NET adopts a ring that began here, and its successor key, and adds none of its own', async () => {
    const keys = await newFolder();
    const time = testClock(Date.now() - 91 * DAY);
    const format = await started(formatFor({ keys }, { generateKeys: true }), time);
    const first = await write(format, clerk);
    time.advance(89 * DAY);
    await write(format, clerk);
    time.advance(2 * DAY);

    const app = await start({ keys });
    await expectBothDirections(app, format);
    expect(await app.me(first.header)).toBeDefined();
    expect(keyOf((await write(format, clerk)).text)).not.toBe(keyOf(first.text));
    expect(await readdir(keys)).toHaveLength(2);
  });

  test.each(['Identity.Application', 'Shop (staff) é'])(
    'the scheme %s gives the cookie name and purposes',
    async (scheme) => {
      const app = await start({ scheme });
      await expectBothDirections(app, formatFor(app, { scheme }));
    },
  );

  test('an app that sets no application name uses its content root, with a trailing slash', async () => {
    const app = await start({ applicationName: null });
    await expectBothDirections(app, formatFor(app, { applicationName: `${app.root}/` }));
  });

  test('a rotation is followed at once, and tickets under the old key stay good', async () => {
    const app = await start();
    const format = await started(formatFor(app), { clock: Date.now });
    const before = await write(format, clerk);
    const { id } = await app.call('/keys/rotate');
    await expectBothDirections(app, format);
    expect(keyOf((await write(format, clerk)).text)).toBe(id);
    expect((await format.unprotect(before.text)).principal.name).toBe('clerk');
    expect(await app.me(before.header)).toBeDefined();
  });

  test.each([
    ['within the allowed clock skew', 3 * MINUTE, true],
    ['beyond it', 10 * MINUTE, false],
  ])('both sides choose the same key when one activates %s', async (_name, delay, chosen) => {
    const app = await start();
    const { id } = await app.call('/keys/rotate', { activates: new Date(Date.now() + delay) });
    const theirs = keyOf((await app.signIn(clerk)).value);
    expect(keyOf((await write(formatFor(app), clerk)).text)).toBe(theirs);
    expect(theirs === id).toBe(chosen);
  });

  test.each(['one key', 'all keys'])('revoking %s ends its tickets on both sides', async (scope) => {
    const app = await start();
    const time = testClock(Date.now());
    const format = await started(formatFor(app), time);
    const cookie = await app.signIn(clerk);
    await format.unprotect(cookie.value);

    await app.call('/keys/revoke', scope === 'one key' ? { id: keyOf(cookie.value) } : {});
    time.advance(2 * MINUTE);
    expect(await app.me(cookie.header)).toBeUndefined();
    expect(await failureOf(() => format.unprotect(cookie.value))).toBe('revoked-key');
    await expectBothDirections(app, format);
  });
});
