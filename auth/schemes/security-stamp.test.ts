import { coreTicket, katanaTicket } from '../../host/aspnet/index.js';
import { cookieScheme, createPrincipal, owinScheme, securityStampValidator } from '../../host/index.js';
import { memoryKeyStore } from '../aspnet/data-protection/key-store.js';
import { machineKey } from '../aspnet/formats.fixture.js';
import { MINUTE, authHost, cookieAfter, setCookies, whoIs } from '../auth.fixture.js';

const STAMP = 'AspNet.Identity.SecurityStamp';
const HOUR = 60 * MINUTE;
const user = (name, stamp = 'one', type = STAMP) => createPrincipal({ name, claims: { [type]: stamp } });
const checker = (options = {}) => securityStampValidator({ currentStamp: () => 'one', ...options });
const core = () => coreTicket({ keyRing: memoryKeyStore(), applicationName: 'Shop', generateKeys: true });

const scheme = (more) => (validate) => cookieScheme({ expiresIn: HOUR, validate, ...more() });
const middleware = (more) => (onValidateIdentity) =>
  owinScheme((app) =>
    app.useCookieAuthentication({ expireTimeSpan: HOUR, provider: { onValidateIdentity }, ...more }),
  );

describe.each([
  ["Core's cookie", scheme(() => ({ ticket: core() }))],
  ["Katana's cookie", scheme(() => ({ ticket: katanaTicket({ machineKey }) }))],
  ['a ticket store', scheme(() => ({ store: true }))],
  ['the OWIN middleware', middleware({})],
  ["the OWIN middleware's store", middleware({ sessionStore: true })],
])('a stamped ticket in %s', (_title, makeScheme) => {
  /** Signs in, and comes back after some minutes. */
  async function revisit(validate, minutes = 40, principal = user('clerk')) {
    const host = authHost().addScheme('Cookies', makeScheme(validate));
    host.get('/in', ({ auth }) => auth.signIn(principal));
    host.get('/issued', async ({ auth }) => (await auth.authenticate()).properties['.issued']);
    const first = await host.inject('/in');
    host.advance(minutes * MINUTE);
    const reply = await host.inject({ url: '/me', headers: { cookie: cookieAfter(first) } });
    const headers = { cookie: cookieAfter(first, reply) };
    const { body: issued } = await host.inject({ url: '/issued', headers });
    return { host, headers, reply, issuedAt: new Date(issued).getUTCMinutes() };
  }

  test.each([
    ['no hook', undefined],
    ['a hook that only accepts it', () => true],
    ['a check of another claim', checker({ claimType: 'tenant', currentStamp: () => 'north' })],
  ])('is not renewed with %s', async (_hook, validate) => {
    const principal = createPrincipal({ name: 'clerk', claims: { [STAMP]: 'one', tenant: 'north' } });
    const { host, headers, reply, issuedAt } = await revisit(validate, 40, principal);
    expect([reply.json(), issuedAt]).toEqual([{ name: 'clerk' }, 0]);
    expect(host.logs.filter(({ msg }) => /securityStampValidator/.test(msg))).toHaveLength(1);
    host.advance(20 * MINUTE);
    expect(await whoIs(host, headers)).toEqual({ reason: 'expired' });
  });

  test('is not renewed under a claim type that the old app chose', async () => {
    const { reply } = await revisit(undefined, 40, user('clerk', 'one', 'security_stamp'));
    expect(setCookies(reply)).toEqual([]);
  });

  test.each([
    ['the validator', checker()],
    ['a hook that asks the validator', async (ticket, context) => !!(await checker()(ticket, context))],
  ])('is renewed by %s', async (_hook, validate) => {
    expect((await revisit(validate)).issuedAt).toBe(40);
  });

  test('keeps its dates when a hook replaces the principal between checks', async () => {
    let turns = 0;
    const validate = (ticket, context) => checker()(ticket, context) && (turns++ > 0 || user('renamed'));
    const { host, headers, issuedAt } = await revisit(validate, 10);
    expect([await whoIs(host, headers), issuedAt]).toEqual([{ name: 'renamed' }, 0]);
  });

  test('is not given a newer stamp with no check', async () => {
    let turns = 0;
    const { host, headers, reply } = await revisit(() => turns++ > 0 || user('reloaded', 'two'), 10);
    expect([reply.json(), await whoIs(host, headers)]).toEqual([{ name: 'reloaded' }, { name: 'clerk' }]);
  });
});
