import { expect, test } from '@jest/globals';
import { anonymous, createPrincipal } from '../../stages/context/request/principal.js';
import {
  antiforgeryFormat,
  checkTokenPair,
  createCookieToken,
  createRequestToken,
} from './antiforgery-token.js';
import { KeyRing } from './data-protection/key-ring.js';
import { memoryKeyStore } from './data-protection/key-store.js';
import { failureOf, recording } from './formats.fixture.js';

const { keys, applicationName, forms, ticket } = recording.everyday;
const format = antiforgeryFormat(new KeyRing({ store: memoryKeyStore(keys) }), applicationName);
const admin = createPrincipal({ name: 'admin' });

test.each(forms)('the pair recorded from .NET for user %# is the pair made here', async (form) => {
  const user = createPrincipal(...form.identities);
  const [cookie, request] = [
    await format.unprotect(form.cookieToken),
    await format.unprotect(form.requestToken),
  ];
  expect(format.cookieName).toBe(form.cookieName);
  expect(checkTokenPair(cookie, request, user)).toBeUndefined();
  expect(checkTokenPair(cookie, request, admin)).toBe('different-user');
  expect(await format.unprotect(await format.protect(createRequestToken(cookie, user)))).toEqual(request);
  expect(await format.unprotect(await format.protect(cookie))).toEqual(cookie);
});

test('a pair needs one token of each kind, one secret and the same user', () => {
  const cookie = createCookieToken();
  const request = createRequestToken(cookie, admin);
  expect(checkTokenPair(request, cookie, admin)).toBe('swapped-tokens');
  expect(checkTokenPair(cookie, cookie, admin)).toBe('swapped-tokens');
  expect(checkTokenPair(request, request, admin)).toBe('swapped-tokens');
  expect(checkTokenPair(createCookieToken(), request, admin)).toBe('different-secrets');
  expect(checkTokenPair(cookie, request, anonymous)).toBe('different-user');
});

test.each([
  ['Clérk', 'cLÉRK', undefined],
  ['straße', 'STRASSE', 'different-user'],
  ['admın', 'admin', 'different-user'],
  ['https://id.test/A', 'https://id.test/a', 'different-user'],
  ['clerk', undefined, 'different-user'],
])('a token for the name %s and the user %s gives %s', (username, name, expected) => {
  const cookie = createCookieToken();
  const request = { ...createRequestToken(cookie, anonymous), username };
  expect(checkTokenPair(cookie, request, name ? createPrincipal({ name }) : anonymous)).toBe(expected);
});

test("a signed-in user with no claims gets no token, and cannot use nobody's", () => {
  const [cookie, user] = [createCookieToken(), createPrincipal({})];
  expect(() => createRequestToken(cookie, user)).toThrow('has no claims');
  expect(checkTokenPair(cookie, createRequestToken(cookie, anonymous), user)).toBe('different-user');
});

test('a sign-in ticket is not a token', async () => {
  expect(await failureOf(() => format.unprotect(ticket.text))).toBe('bad-signature');
});
