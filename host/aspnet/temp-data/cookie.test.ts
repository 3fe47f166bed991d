import { memoryKeyStore } from '../../../auth/aspnet/data-protection/key-store.js';
import { MINUTE, authHost, cookieAfter, setCookies } from '../../../auth/auth.fixture.js';
import { startLegacy } from '../../../stages/fallback/legacy.fixture.js';
import { readable, unreadable } from '../../../stages/temp-data/values.fixture.js';
import { addTempData, dataProtector } from '../index.js';

const NAME = '.AspNetCore.Mvc.CookieTempDataProvider';
const purposes = ['Microsoft.AspNetCore.Mvc.CookieTempDataProviderToken.v1'];
const codeOf = (action) => {
  try {
    return void action();
  } catch (error) {
    return error.code;
  }
};

/** A browser in front of a host. Each `visit` runs its function as the handler of one request. */
function browser(options = {}, hostOptions = {}) {
  const keys = { keyRing: memoryKeyStore(), generateKeys: true, applicationName: 'Shop' };
  const host = authHost({}, hostOptions);
  addTempData(host, { ...keys, ...options });
  const replies = [];
  let action, result;
  host.get('/', async (context) => void (result = await action(context.tempData, context)));
  async function visit(given, cookie = cookieAfter(...replies)) {
    action = given;
    replies.push(await host.inject({ url: hostOptions.pathBase ?? '/', headers: { cookie } }));
    return result;
  }
  return { host, keys, visit, last: () => replies.at(-1), left: () => visit((data) => data.keys()) };
}

test('a value lasts until a request has read it, under any case of its name', async () => {
  const { visit, last } = browser();
  await visit((data) => (data.set('Message', 'Saved.'), data.set('Other', 1)));
  expect(setCookies(last())).toEqual([
    expect.objectContaining({ name: NAME, httpOnly: true, sameSite: 'lax', path: '/' }),
  ]);
  await visit(() => undefined);
  expect(await visit((data) => [data.get('MESSAGE'), data.get('message')])).toEqual(['Saved.', 'Saved.']);
  expect(await visit((data) => [data.get('Message'), data.get('Other')])).toEqual([undefined, 1]);
  expect(setCookies(last())).toEqual([expect.objectContaining({ name: NAME, value: '' })]);
});

test.each([
  ['peek', (data) => data.peek('a'), ['a', 'b']],
  ['keep one', (data) => (data.get('a'), data.get('b'), data.keep('B')), ['b']],
  ['keep all, then read', (data) => (data.keep(), data.get('a')), ['a', 'b']],
  ['read, then set', (data) => (data.get('a'), data.set('A', 3)), ['a', 'b']],
  ['set, then read', (data) => (data.set('c', 3), data.get('c')), ['a', 'b']],
  ['delete', (data) => (data.keep(), data.delete('A'), data.set('b', undefined)), []],
  ['read, then redirect', (data, { response }) => (data.get('a'), response.redirect('/')), ['a', 'b']],
  [
    'read and set, then fail',
    (data) => (data.get('a'), data.set('c', 3), Promise.reject(new Error())),
    ['a', 'b'],
  ],
  ['read, then stream', (data, { res }) => (data.get('a'), res.write('x'), res.end()), ['b']],
  ['stream, then read', (data, { res }) => (res.write('x'), data.get('a'), res.end()), ['a', 'b']],
])('%s', async (_, action, expected) => {
  const { visit, left } = browser();
  await visit((data) => (data.set('a', 1), data.set('b', 2)));
  await visit(action);
  expect(await left()).toEqual(expected);
});

test("a page that has seen a caller's values is not cached, and one with none to see is left alone", async () => {
  const { visit, last } = browser();
  await visit((data) => data.get('a'));
  expect([last().headers['cache-control'], setCookies(last())]).toEqual([undefined, []]);
  await visit((data) => data.set('a', 1));
  await visit((data) => data.peek('a'));
  expect([last().headers['cache-control'], setCookies(last())]).toEqual(['no-cache, no-store', []]);
});

test.each(readable)('%j is kept', async (value) => {
  const { visit } = browser();
  await visit((data) => data.set('__proto__', value));
  expect(await visit((data) => data.get('__proto__'))).toEqual(JSON.parse(JSON.stringify(value)));
});

test.each([
  ...unreadable,
  [NaN],
  [1n],
  [new Map()],
  [new Date(NaN)],
  [new Array(1)],
  [{ k: undefined }],
  ['x'.repeat(12_000)],
])('unfit value %# is refused, and the others stay', async (value) => {
  const { visit, left } = browser();
  const code = await visit((data) => (data.set('a', 1), codeOf(() => data.set('b', value))));
  expect([code, await left()]).toEqual(['SH_TEMP_DATA_VALUE', ['a']]);
});

test('a long value is split, and its pieces are deleted with it', async () => {
  const { visit, last } = browser();
  await visit((data) => data.set('a', 'x'.repeat(5000)));
  expect(cookieAfter(last())).toContain(`${NAME}=chunks-2`);
  expect(await visit((data) => data.get('a'))).toHaveLength(5000);
  expect(setCookies(last()).map(({ value }) => value)).toEqual(['', '', '']);
});

test('a reply that is written as it goes saves what came before it, even after a quiet hour, and refuses the rest', async () => {
  const { host, visit, left } = browser();
  await visit((data) => data.set('a', 1));
  host.advance(60 * MINUTE);
  const stream = (data, { res }) => {
    data.set('b', 2);
    res.write('x');
    const code = codeOf(() => data.set('c', 3));
    res.end();
    return code;
  };
  expect([await visit(stream, ''), await left()]).toEqual(['SH_TEMP_DATA_SAVED', ['b']]);
});

test('a cookie that cannot be read is empty, is logged, and is left for the old app', async () => {
  const { host, keys, visit, last } = browser();
  const bson = await dataProtector({ ...keys, purposes }).protect('\u0005\0\0\0\0');
  for (const value of ['junk', 'chunks-2', bson]) {
    expect(await visit((data) => data.keys(), `${NAME}=${value}`)).toEqual([]);
    expect(setCookies(last())).toEqual([]);
  }
  expect(host.logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('BSON'));
});

test("takes the old app's cookie name, and the host's base as its path", async () => {
  const { visit, last } = browser({ cookieName: 'flash' }, { pathBase: '/shop' });
  await visit((data) => data.set('a', 1));
  expect(setCookies(last())).toEqual([expect.objectContaining({ name: 'flash', path: '/shop' })]);
});

test("middleware that reads the last value does not delete the old app's next one", async () => {
  const { host, visit, last } = browser();
  const old = await startLegacy((_req, res) => res.setHeader('set-cookie', `${NAME}=next; path=/`).end());
  host.fallback(old.url).on('BeginRequest', ({ tempData }) => void tempData.get('a'));
  await visit((data) => data.set('a', 1));
  const reply = await host.inject({ url: '/old', headers: { cookie: cookieAfter(last()) } });
  expect(cookieAfter(reply)).toBe(`${NAME}=next`);
});

test('mistakes in the set-up are named', async () => {
  const plain = authHost().get('/', (context) => codeOf(() => context.tempData));
  expect((await plain.inject('/')).body).toBe('SH_NO_TEMP_DATA');
  const { host, keys } = browser();
  expect(() => addTempData(host, keys)).toThrow(/twice/);
  expect(() => browser({ keyring: 'keys' })).toThrow(/keyRing/);
  await expect(browser({ keyRing: undefined }).host.start()).rejects.toMatchObject({ code: 'SH_KEY_STORE' });
});
