import { authHost, clerk, cookieAfter, HTML, setCookies } from '../../auth/auth.fixture.js';
import { cookieScheme } from '../../auth/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from './legacy.fixture.js';

const pathsOf = (reply) => setCookies(reply).map(({ path }) => path);

describe('the base keeps the client’s letter case', () => {
  test.each([
    ['/Shop', '/shop/out', '/shop/out', '/shop'],
    ['/Shop', '/SHOP/a/../out', '/SHOP/out', '/SHOP'],
    ['/Shop', '/s%68op/out', '/shop/out', '/shop'],
    ['/Café', '/caf%c3%a9/out', '/caf%c3%a9/out', '/caf%c3%a9'],
    ['/Café', '/CAF%C3%89/a/../out', '/CAF%C3%89/out', '/CAF%C3%89'],
    ['/kiosk', '/%E2%84%AAiosk/out', '/kiosk/out', '/kiosk'],
  ])('at %s, %s reaches the old app as %s', async (pathBase, url, sent, prefix) => {
    const legacy = await startLegacy();
    await testHost({ pathBase })
      .fallback(legacy.url + pathBase)
      .inject(url);
    expect(legacy.seen[0]).toMatchObject({ url: sent, headers: { 'x-forwarded-prefix': prefix } });
  });

  test('in addresses that are mapped', async () => {
    const legacy = await startLegacy((_req, res) =>
      res.writeHead(302, { location: '/App/next', 'set-cookie': 'a=1; path=/App' }).end(),
    );
    const reply = await testHost({ pathBase: '/Shop' }).fallback(`${legacy.url}/App`).inject('/sHOP/in');
    expect([legacy.seen[0].url, reply.headers.location, pathsOf(reply)]).toEqual([
      '/App/in',
      '/sHOP/next',
      ['/sHOP'],
    ]);
  });

  test.each([
    [undefined, '/shop'],
    ['/Shop', '/shop'],
    ['/Shop/Area', '/shop/Area'],
    ['/Shopping', '/Shopping'],
    ['/', '/'],
  ])('in a sign-in cookie whose path option is %s', async (path, expected) => {
    const host = authHost({}, { pathBase: '/Shop' }).addScheme('Cookies', cookieScheme({ cookie: { path } }));
    host.get('/in', ({ auth }) => auth.signIn(clerk)).get('/out', ({ auth }) => auth.signOut());
    const signedIn = await host.inject('/shop/in');
    const signedOut = await host.inject({ url: '/shop/out', headers: { cookie: cookieAfter(signedIn) } });
    expect([pathsOf(signedIn), pathsOf(signedOut)]).toEqual([[expected], [expected]]);
  });

  test('in the redirect to the sign-in page, and in its way back', async () => {
    const host = authHost({}, { pathBase: '/Shop' }).authorize('/me');
    host.addScheme('Cookies', cookieScheme({ loginPath: '/login' }));
    expect((await host.inject({ url: '/shop/me', headers: HTML })).headers.location).toBe(
      'http://localhost/shop/login?ReturnUrl=%2Fshop%2Fme',
    );
  });

  test('in the session, antiforgery and rollout cookies', async () => {
    const host = authHost({ antiforgery: {} }, { pathBase: '/Shop' }).fallback((await startLegacy()).url);
    host.get('/', { session: 'writable', rollout: { share: 1 - 2 ** -40 } }, async (context) => {
      context.session.set('seen', true);
      return context.auth.antiforgeryToken();
    });
    expect(pathsOf(await host.inject('/shop/'))).toEqual(['/shop', '/shop', '/shop']);
  });

  test('in cached pages', async () => {
    let runs = 0;
    const host = testHost({ pathBase: '/Shop' });
    host.get('/', { cache: { duration: 60_000 } }, ({ pathBase }) => `${pathBase} ${++runs}`);
    const pages = [];
    for (const url of ['/shop/', '/Shop/', '/shop/', '/Shop/']) pages.push((await host.inject(url)).body);
    expect(pages).toEqual(['/shop 1', '/Shop 2', '/shop 1', '/Shop 2']);
  });
});
