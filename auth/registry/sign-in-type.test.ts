import { coreTicket, katanaTicket } from '../../host/aspnet/index.js';
import { bearerScheme, cookieScheme, createPrincipal, forwardScheme, owinScheme } from '../../host/index.js';
import { memoryKeyStore } from '../aspnet/data-protection/key-store.js';
import { machineKey } from '../aspnet/formats.fixture.js';
import { authHost, clerk, cookieAfter } from '../auth.fixture.js';

const core = (options) =>
  coreTicket({ keyRing: memoryKeyStore(), applicationName: 'Shop', generateKeys: true, ...options });

/** The authentication types that the request after a sign-in to the scheme `Shop` sees. */
async function typesAfter(scheme, principal = clerk) {
  const host = authHost({ defaultScheme: 'Shop' })
    .addScheme('Shop', scheme)
    .addScheme('Other', cookieScheme());
  host.get('/in', ({ auth }) => auth.signIn(principal));
  host.get('/types', ({ user }) => user.identities.map((each) => each.authenticationType));
  const reply = await host.inject('/in');
  const cookie = cookieAfter(reply);
  const headers = cookie ? { cookie } : { authorization: `Bearer ${reply.json().access_token}` };
  return (await host.inject({ url: '/types', headers })).json();
}

test.each([
  ['a cookie', 'Shop', () => cookieScheme()],
  ['a stored ticket', 'Shop', () => cookieScheme({ store: true })],
  ['an opaque token', 'Shop', () => bearerScheme({ ticket: true })],
  ['a forwarded scheme', 'Other', () => forwardScheme(() => 'Other')],
  [
    "Core's format",
    'Identity.Application',
    () => cookieScheme({ ticket: core({ scheme: 'Identity.Application' }) }),
  ],
  [
    "Katana's format",
    'ApplicationCookie',
    () => cookieScheme({ ticket: katanaTicket({ machineKey, authenticationType: 'ApplicationCookie' }) }),
  ],
  ['OWIN middleware', 'Cookies', () => owinScheme((app) => app.useCookieAuthentication())],
])('a sign-in to %s that names no type gets %s', async (_title, type, scheme) => {
  expect(await typesAfter(scheme())).toEqual([type]);
  expect(clerk.identities[0].authenticationType).toBe('Application');
});

test('an identity that names a type keeps it, even the default', async () => {
  const named = ['Application', 'Google', ''].map((authenticationType) => ({ authenticationType }));
  const principal = createPrincipal(...clerk.identities, ...named);
  expect(await typesAfter(cookieScheme(), principal)).toEqual(['Shop', 'Application', 'Google', '']);
});

test("an OWIN scheme's name does not pick its middleware", async () => {
  const scheme = owinScheme((app) =>
    app
      .useCookieAuthentication({ authenticationType: 'Shop', authenticationMode: 'Passive' })
      .useCookieAuthentication(),
  );
  expect(await typesAfter(scheme)).toEqual(['Cookies']);
});
