import { ClaimTypes, createPrincipal } from '../../host/index.js';
import { machineKey } from '../aspnet/formats.fixture.js';
import { IDENTITY_PROVIDER_CLAIM } from '../aspnet/mvc5-antiforgery.js';
import { authHost, cookieAfter, setCookies } from '../auth.fixture.js';

const forms = (name) => ({ authenticationType: 'Forms', name });
const katana = (id, more = { [IDENTITY_PROVIDER_CLAIM]: 'ASP.NET Identity' }) => ({
  authenticationType: 'ApplicationCookie',
  name: 'ann',
  claims: { [ClaimTypes.NameIdentifier]: id, ...more },
});

function site(antiforgery, options = {}) {
  const host = authHost({ antiforgery }, { development: true, ...options });
  host.addScheme('Test', {
    authenticate: (context) => context.query('user') && createPrincipal(JSON.parse(context.query('user'))),
  });
  host.get('/form', (context) => context.auth.antiforgeryToken());
  return host.post('/form', () => 'ok', { antiforgery: true });
}

const urlFor = (user) => `/form${user ? `?user=${encodeURIComponent(JSON.stringify(user))}` : ''}`;

/** Renders a form for one user, and posts it as another. */
async function submit(host, renderedFor, postedBy, alter = (token) => token) {
  const form = await host.inject(urlFor(renderedFor));
  expect(form.statusCode).toBe(200);
  const headers = { cookie: cookieAfter(form), 'content-type': 'application/x-www-form-urlencoded' };
  const body = `__RequestVerificationToken=${alter(form.body)}`;
  return (await host.inject({ method: 'POST', url: urlFor(postedBy), headers, body })).statusCode;
}

describe.each([
  ['ASP.NET Core', {}],
  ['MVC 5', { machineKey }],
])('in the format of %s', (_, keys) => {
  test('only a page that issues a token forbids framing, unless it has said otherwise', async () => {
    const host = site(keys).get('/own', (context) => {
      context.response.header('x-frame-options', 'DENY');
      return context.auth.antiforgeryToken();
    });
    const headerAt = async (url) => (await host.inject(url)).headers['x-frame-options'];
    expect([await headerAt('/form'), await headerAt('/own'), await headerAt('/me')]).toEqual([
      'SAMEORIGIN',
      'DENY',
      undefined,
    ]);
  });

  test.each([
    [(_context, data) => data === 'tenant 7', 200],
    [async () => false, 400],
    [() => 'no', 400],
  ])('additional data is put to %s', async (validate, status) => {
    expect(
      await submit(site({ ...keys, additionalData: { create: async () => 'tenant 7', validate } })),
    ).toBe(status);
  });
});

describe('with a machineKey', () => {
  test.each([
    ['', '__RequestVerificationToken'],
    ['/shop', '__RequestVerificationToken_L3Nob3A1'],
  ])('the cookie of an app at "%s" is %s, at the root', async (pathBase, name) => {
    const form = await site({ machineKey }, { pathBase }).inject(`${pathBase.toUpperCase()}/form`);
    expect(setCookies(form)).toEqual([expect.objectContaining({ name, path: '/', httpOnly: true })]);
    expect(form.body).toMatch(/^[\w-]+[012]$/);
  });

  test.each([
    [undefined, undefined, 200],
    [undefined, forms('ann'), 400],
    [forms('ann'), undefined, 400],
    [forms('Zoë'), forms('ZOË'), 200],
    [forms('straße'), forms('STRASSE'), 400],
    [forms('https://id.test/Ann'), forms('https://id.test/ann'), 400],
    [forms('ann'), { authenticationType: 'Negotiate', name: 'ann' }, 200],
    [katana('1'), katana('1'), 200],
    [katana('1'), katana('2'), 400],
    [katana('1'), undefined, 400],
    [undefined, katana('1'), 400],
    [forms('ann'), katana('1'), 400],
    [katana('1'), katana('1', {}), 500],
  ])('a form for %j that is posted by %j gets %i', async (renderedFor, postedBy, status) => {
    expect(await submit(site({ machineKey }), renderedFor, postedBy)).toBe(status);
  });

  test.each([
    katana('1', {}),
    katana(['1', '1']),
    katana(''),
    katana('1', { [IDENTITY_PROVIDER_CLAIM.toUpperCase()]: 'ASP.NET Identity' }),
    { authenticationType: 'Forms' },
  ])('there is no token for %j, for whom MVC 5 would fail', async (user) => {
    const host = site({ machineKey });
    expect((await host.inject(urlFor(user))).statusCode).toBe(500);
    expect(host.logs.map(({ err }) => err?.code)).toContain('SH_ANTIFORGERY_USER');
  });

  test("follows the old app's AntiForgeryConfig", async () => {
    const bySub = site({ machineKey, uniqueClaimTypeIdentifier: 'sub' });
    expect(await submit(bySub, katana('1', { sub: 'a' }), katana('2', { sub: 'a' }))).toBe(200);
    expect(await submit(bySub, katana('1', { sub: 'a' }), katana('1', { sub: 'b' }))).toBe(400);
    const byName = site({ machineKey, suppressIdentityHeuristicChecks: true });
    expect(await submit(byName, katana('1', {}), forms('ann'))).toBe(200);
    expect(await submit(byName, katana('1', {}), forms('bob'))).toBe(400);
  });

  test.each([
    (token) => token.slice(0, -1),
    (token) => `${token.slice(0, -1)}3`,
    (token) => `AAAA${token}`,
    () => '0',
  ])('a token that is changed by %s gets 400', async (alter) =>
    expect(await submit(site({ machineKey }), undefined, undefined, alter)).toBe(400),
  );
});

test.each([
  [{ machineKey: undefined }, 'SH_MACHINE_KEY'],
  [{ machineKey, keyRing: 'keys' }, 'SH_BAD_OPTION'],
  [{ machineKey, uniqueClaimTypeIdentifier: '' }, 'SH_BAD_OPTION'],
  [{ machineKey, suppressIdentityHeuristicChecks: 'false' }, 'SH_BAD_OPTION'],
  [{ uniqueClaimTypeIdentifier: 'sub' }, 'SH_BAD_OPTION'],
  [{ additionalData: { create: () => '' } }, 'SH_BAD_OPTION'],
])('mistake %# in the options stops the start', async (options, code) => {
  await expect(site(options).start()).rejects.toMatchObject({ code });
});
