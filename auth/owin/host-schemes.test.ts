import { cookieScheme } from '../../host/index.js';
import { HTML, cookieAfter, setCookies, whoIs } from '../auth.fixture.js';
import { owinHost, signedIn, userOf } from './owin.fixture.js';

const nativeHost = () => owinHost((host) => host.addScheme('Cookies', cookieScheme({ loginPath: '/login' })));

test("with no middleware for a type, the manager reaches the host's scheme", async () => {
  const host = nativeHost();
  host.get('/ask', async ({ owin }) => (await owin.authentication.authenticate(['Cookies', 'None'])).length);
  host.get('/named', ({ owin }) => owin.authentication.challenge('Cookies'));
  host.get('/typeless', ({ owin }) => owin.authentication.challenge());
  const headers = await signedIn(host);
  expect(await whoIs(host, headers)).toEqual({ name: 'clerk' });
  expect((await host.inject({ url: '/ask', headers })).json()).toBe(1);
  expect(setCookies(await host.inject({ url: '/out', headers }))).toMatchObject([{ value: '' }]);
  for (const url of ['/named', '/typeless'])
    expect((await host.inject({ url, headers: HTML })).headers.location).toContain('/login?');
});

test('so do the bare keys, and a reply by res.end waits', async () => {
  const host = nativeHost().get('/go', ({ owin, res }) => {
    owin['security.SignIn'] = [userOf('Cookies'), { '.persistent': '' }];
    res.end();
  });
  const reply = await host.inject('/go');
  expect(setCookies(reply)[0].expires).toBeInstanceOf(Date);
  expect(await whoIs(host, { cookie: cookieAfter(reply) })).toEqual({ name: 'clerk' });
});

test('middleware comes before a scheme of the same name', async () => {
  const host = nativeHost().addOwinApp((app) => app.useCookieAuthentication());
  expect(setCookies(await host.inject('/in/Cookies')).map(({ name }) => name)).toEqual(['.AspNet.Cookies']);
});

test('a type that nothing has signs nobody in, and is logged', async () => {
  const host = nativeHost();
  expect(setCookies(await host.inject('/in/TwoFactor'))).toEqual([]);
  expect(host.logs.some(({ msg }) => msg.includes('"TwoFactor"'))).toBe(true);
});

test('headers that cannot wait for the scheme fail the request', async () => {
  const host = nativeHost().get('/go', ({ owin, res }) => {
    owin.authentication.signOut('Cookies');
    res.writeHead(200).end();
  });
  await expect(host.inject('/go')).rejects.toThrow();
  expect(host.logs.some((line) => line.err?.code === 'SH_HEADERS_SENT')).toBe(true);
});
