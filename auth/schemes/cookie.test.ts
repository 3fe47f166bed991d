import { createPrincipal } from '../../host/index.js';
import { HTML, MINUTE, START, authHost, clerk, cookieAfter, setCookies, whoIs } from '../auth.fixture.js';
import { cookieScheme } from './cookie.js';

test('signs in', async () => {
  const host = authHost()
    .addScheme('Cookies', cookieScheme({ loginPath: '/login' }))
    .authorize('/x');
  host.get('/login', (c) => c.auth.signIn(clerk));
  const r = await host.inject('/login?ReturnUrl=/x');
  expect(r.headers.location).toBe('http://localhost/x');
  expect(await whoIs(host, { cookie: cookieAfter(r) })).toEqual({ name: 'clerk' });
  expect((await host.inject({ url: '/x', headers: HTML })).statusCode).toBe(302);
});
