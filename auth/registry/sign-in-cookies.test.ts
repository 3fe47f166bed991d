import { cookieScheme } from 'stagehost';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from '../../stages/fallback/legacy.fixture.js';

const HEX = 'A1'.repeat(80);

async function warnings(cookie, hasFallback = true) {
  const host = testHost().addScheme('Cookies', cookieScheme({ cookieName: 'ours' }));
  if (hasFallback) host.fallback((await startLegacy()).url);
  host.get('/new', () => 'node');
  for (const url of ['/new', '/old', '/new']) await host.inject({ url, headers: { cookie } });
  expect(JSON.stringify(host.logs)).not.toContain(HEX);
  return host.logs.filter(({ code }) => code === 'SH_SIGN_IN_NOT_READ');
}

test.each([
  ['.ASPXAUTH', HEX],
  ['.AspNet.ApplicationCookie', 'abc'],
  ['.AspNetCore.Identity.Application', 'chunks-2'],
  ['shop', HEX],
  ['shop', `CfDJ8${'x'.repeat(100)}`],
  ['shop.id', 'x-_9'.repeat(100)],
  ['ShopAuth', 'x+/9'.repeat(20)],
])('%s is logged once, by name (%#)', async (name, value) => {
  expect(await warnings(`theme=dark; ${name}=${value}`)).toMatchObject([
    { msg: expect.stringMatching(`cookie, ${name}, .*read ours`) },
  ]);
});

test.each([
  `ours=${HEX}`,
  `ours=chunks-1; oursC1=${HEX}`,
  '.ASPXAUTH=',
  'author=ann; _ga=GA1.2.3',
  `.ASPXROLES=${HEX}; __RequestVerificationToken=${HEX}; .AspNetCore.Session=CfDJ8${HEX}`,
  HEX,
])('other cookies are not (%#)', async (cookie) => expect(await warnings(cookie)).toEqual([]));

test('a host with no old app does not look', async () => {
  expect(await warnings(`.ASPXAUTH=${HEX}`, false)).toEqual([]);
});
