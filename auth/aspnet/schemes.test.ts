import { randomBytes } from 'node:crypto';
import { bearerScheme, cookieScheme, createPrincipal } from 'stagehost';
import { formsTicket, katanaTicket } from 'stagehost/aspnet';
import { authHost, clerk, cookieAfter, MINUTE, setCookies, START, statusOf, whoIs } from '../auth.fixture.js';
import { machineKey } from './formats.fixture.js';

const dates = (from) => ({
  '.issued': new Date(from).toUTCString(),
  '.expires': new Date(from + 30 * MINUTE).toUTCString(),
});
const write = (format, principal = clerk, more = {}) =>
  format.protect({ scheme: '', principal, properties: { ...dates(START), ...more } });

function hostWith(name, scheme, principal = clerk) {
  return authHost()
    .addScheme(name, scheme)
    .get('/sales', () => 'sales', { authorize: { roles: ['sales'] } })
    .get('/in', (context) => context.auth.signIn(principal))
    .get('/out', (context) => context.auth.signOut());
}

describe('a Katana cookie', () => {
  const oldApp = katanaTicket({ machineKey, authenticationType: 'ApplicationCookie' });
  const katanaHost = (principal = clerk) =>
    hostWith('ApplicationCookie', cookieScheme({ ticket: katanaTicket({ machineKey }) }), principal);

  test('signs its user in, and is renewed with every claim and property', async () => {
    const host = katanaHost();
    const claims = [{ type: 'étage', value: '三', issuer: 'urn:directory' }];
    const user = createPrincipal({
      authenticationType: 'ApplicationCookie',
      name: 'clerk',
      roles: ['sales'],
      claims,
    });
    const cookie = `.AspNet.ApplicationCookie=${write(oldApp, user, { tenant: 'north' })}`;
    expect(await statusOf(host, '/sales', { cookie })).toBe(200);

    host.advance(20 * MINUTE);
    const [renewed] = setCookies(await host.inject({ url: '/me', headers: { cookie } }));
    const ticket = await oldApp.unprotect(renewed.value);
    expect(ticket.principal).toEqual(user);
    expect(ticket.properties).toEqual({ ...dates(START + 20 * MINUTE), tenant: 'north' });
    host.advance(10 * MINUTE);
    expect(await whoIs(host, { cookie })).toEqual({ reason: 'expired' });
  });

  test("is split with Katana's marker, and sign-out clears every piece", async () => {
    const host = katanaHost(
      createPrincipal({ name: 'clerk', claims: { notes: randomBytes(4000).toString('hex') } }),
    );
    const signIn = await host.inject('/in');
    const cookie = cookieAfter(signIn);
    expect(cookie).toMatch(/^\.AspNet\.ApplicationCookie=chunks:2; /);
    expect(await whoIs(host, { cookie })).toEqual({ name: 'clerk' });
    expect(await whoIs(host, { cookie: cookie.replace(/; [^;]+$/, '') })).toEqual({
      reason: 'missing-chunk',
    });
    expect(cookieAfter(signIn, await host.inject({ url: '/out', headers: { cookie } }))).toBe('');
  });

  test.each([{ authenticationType: 'ExternalCookie' }, { kind: 'bearer' }])(
    'made as %j is anonymous',
    async (other) => {
      const cookie = `.AspNet.ApplicationCookie=${write(katanaTicket({ machineKey, ...other }))}`;
      expect(await whoIs(katanaHost(), { cookie })).toEqual({ reason: 'bad-signature' });
    },
  );
});

describe('a Katana bearer token', () => {
  const format = (kind) => katanaTicket({ machineKey, kind });
  const bearerHost = () => hostWith('Bearer', bearerScheme({ ticket: format('bearer') }));

  test('signs its user in until it expires', async () => {
    const host = bearerHost();
    const headers = { authorization: `Bearer ${write(format('bearer'))}` };
    expect(await statusOf(host, '/sales', headers)).toBe(200);
    host.advance(30 * MINUTE);
    expect((await host.inject({ url: '/sales', headers })).headers['www-authenticate']).toContain(
      'has expired',
    );
  });

  test("is issued under Katana's purposes", async () => {
    const { access_token: token } = (await bearerHost().inject('/in')).json();
    expect((await format('bearer').unprotect(token)).principal.identities).toMatchObject([
      { authenticationType: 'Bearer', name: 'clerk' },
    ]);
  });

  test.each(['cookie', 'refresh', 'code'])('is never stood in for by a %s ticket', async (kind) => {
    expect(await whoIs(bearerHost(), { authorization: `Bearer ${write(format(kind))}` })).toEqual({
      reason: 'bad-signature',
    });
  });
});

describe.each([
  ['Framework45', 'Framework20SP2'],
  ['Framework20SP2', 'Framework45'],
])('a Forms cookie in %s', (mode, otherMode) => {
  const format = (compatibilityMode) =>
    formsTicket({
      machineKey: { ...machineKey, compatibilityMode },
      roles: ({ userData }) => userData.split('|'),
    });
  const formsHost = () => hostWith('Forms', cookieScheme({ ticket: format(mode) }));

  test('gets its roles from the hook, and is renewed with its user data, version and path', async () => {
    const host = formsHost();
    const kept = { userData: 'sales|équipe', version: '7', cookiePath: '/shop', '.persistent': '' };
    const cookie = `.ASPXAUTH=${write(format(mode), createPrincipal({ name: 'clerk' }), kept)}`;
    host.advance(20 * MINUTE);
    const reply = await host.inject({ url: '/sales', headers: { cookie } });
    const [renewed] = setCookies(reply);
    expect([reply.statusCode, renewed.expires]).toEqual([200, new Date(START + 50 * MINUTE)]);
    expect((await format(mode).unprotect(renewed.value)).properties).toEqual({
      ...dates(START + 20 * MINUTE),
      ...kept,
    });
  });

  test('from the other mode is anonymous, and the log names the mode and no secret', async () => {
    const host = formsHost();
    const text = write(format(otherMode));
    expect(await whoIs(host, { cookie: `.ASPXAUTH=${text}` })).toEqual({
      reason: 'wrong-compatibility-mode',
    });
    const log = JSON.stringify(host.logs);
    expect(log).toContain(`Set compatibilityMode: '${otherMode}'`);
    for (const secret of [text, ...Object.values(machineKey)])
      expect(log.toUpperCase()).not.toContain(secret.slice(0, 16));
  });
});
