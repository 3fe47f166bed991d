import { applyWebConfig, formsTicket, katanaTicket, readWebConfig } from 'stagehost/aspnet';
import { machineKey } from '../../../auth/aspnet/formats.fixture.js';
import {
  HTML,
  MINUTE,
  START,
  authHost,
  clerk,
  headerScheme,
  setCookies,
  statusOf,
  whoIs,
} from '../../../auth/auth.fixture.js';
import { createPrincipal } from '../../index.js';
import {
  DENY_ANONYMOUS,
  FORMS_APP,
  RUNTIME,
  config,
  formsElement,
  keyElement,
  location,
  site,
} from './site.fixture.js';

const ADMINS_ONLY = location(
  'admin',
  '<authorization><allow roles="Admin"/><deny users="*"/></authorization>',
);
const properties = { '.expires': new Date(START + 30 * MINUTE).toUTCString() };

async function hostFor(text, options = {}, skip = []) {
  const host = authHost();
  applyWebConfig(host, await readWebConfig(site({ 'web.config': text }), { skip }), options);
  host.post('/in', (context) => context.auth.signIn(clerk));
  return host.get('/:page', () => 'page');
}

function formsCookie(name, compatibilityMode = 'Framework45') {
  const format = formsTicket({ machineKey: { ...machineKey, compatibilityMode } });
  return {
    cookie: `.ASPXAUTH=${format.protect({ scheme: 'Forms', principal: createPrincipal({ name }), properties })}`,
  };
}

test('a Forms app keeps its login page, its users and its rules', async () => {
  const host = await hostFor(config(FORMS_APP + DENY_ANONYMOUS, ADMINS_ONLY), {
    roles: ({ name }) => [name],
  });
  const challenge = await host.inject({ url: '/orders', headers: HTML });
  expect(challenge.headers.location).toMatch(/\/login\.aspx\?ReturnUrl=%2Forders$/);
  expect(await statusOf(host, '/login.aspx')).toBe(200);
  expect(await statusOf(host, '/orders', formsCookie('clerk'))).toBe(200);
  expect(await statusOf(host, '/admin', formsCookie('clerk'))).toBe(403);
  expect(await statusOf(host, '/admin', formsCookie('Admin'))).toBe(200);
});

test('a role is denied in any letter case, as under Forms', async () => {
  const text = config(`${FORMS_APP}<authorization><deny roles="Suspended"/></authorization>`);
  const host = await hostFor(text, { roles: async () => ['SUSPENDED'] });
  expect(await statusOf(host, '/orders', formsCookie('clerk'))).toBe(403);
});

test('rules leave the old app to guard its own', async () => {
  const calls = [];
  const host = { addScheme: () => undefined, addAccessRules: (...args) => calls.push(args) };
  applyWebConfig(host, await readWebConfig(site({ 'web.config': config(FORMS_APP + DENY_ANONYMOUS) })));
  expect(calls).toEqual([['/', [{ action: 'deny', users: ['?'] }], { skipFallback: true }]]);
});

test('a sign-in has the attributes and the life that <forms> gives, unless an option replaces them', async () => {
  const forms = formsElement(
    'name="shop" timeout="5" slidingExpiration="false" domain="example.test" requireSSL="true" cookieSameSite="Strict"',
  );
  const host = await hostFor(config(keyElement() + forms), { cookieScheme: { cookie: { path: '/m' } } });
  const [cookie] = setCookies(await host.inject({ method: 'POST', url: '/in' }));
  expect(cookie).toMatchObject({
    name: 'shop',
    domain: 'example.test',
    path: '/m',
    secure: true,
    httpOnly: true,
    sameSite: 'strict',
  });

  const headers = { cookie: `shop=${cookie.value}` };
  host.advance(4 * MINUTE);
  expect(setCookies(await host.inject({ url: '/me', headers }))).toEqual([]);
  host.advance(MINUTE);
  expect(await whoIs(host, headers)).toEqual({ reason: 'expired' });
});

test('an app with no targetFramework reads the older tickets, even with keys from elsewhere', async () => {
  const host = await hostFor(config(`<machineKey/>${formsElement()}`), { machineKey }, [
    'system.web/machineKey',
  ]);
  expect(await whoIs(host, formsCookie('clerk', 'Framework20SP2'))).toEqual({ name: 'clerk' });
  expect(await whoIs(host, formsCookie('clerk'))).toEqual({ reason: 'wrong-compatibility-mode' });
});

test("a Katana app's tickets bring their own roles", async () => {
  const authenticationType = 'ApplicationCookie';
  const host = await hostFor(config(`<authentication mode="None"/>${keyElement()}${RUNTIME}`, ADMINS_ONLY), {
    authenticationType,
  });
  const principal = createPrincipal({ name: 'admin', roles: ['Admin'] });
  const text = katanaTicket({ machineKey, authenticationType }).protect({
    scheme: '',
    principal,
    properties,
  });
  expect(await statusOf(host, '/admin', { cookie: `.AspNet.ApplicationCookie=${text}` })).toBe(200);
  expect(await statusOf(host, '/admin')).toBe(401);
});

test("a Windows app's rules judge the users of another scheme", async () => {
  const host = await hostFor(config('<authentication mode="Windows"/>', ADMINS_ONLY), { scheme: false });
  host.addScheme('Header', headerScheme());
  expect(await statusOf(host, '/admin', { 'x-user': 'admin:Admin' })).toBe(200);
  expect(await statusOf(host, '/admin', { 'x-user': 'clerk' })).toBe(403);
});

test.each([
  [config(FORMS_APP, ADMINS_ONLY), {}, /web.config:5: The rules name roles \(Admin\)/],
  [config(`<authentication mode="None"/>${keyElement()}`), {}, /pass the authenticationType/],
  [config('<authentication mode="Windows"/>'), {}, /Windows authentication/],
  [config(), { authenticationType: 'Cookies' }, /no <machineKey>/],
  [config(keyElement()), { authenticationType: 'Cookies', roles: () => [] }, /its own roles/],
  [config(keyElement() + formsElement('loginUrl="https://example.test/in"')), {}, /another site/],
  [config(FORMS_APP), { scheme: false, roles: () => [] }, /remove roles/],
  [config(FORMS_APP), { role: () => [] }, /Did you mean "roles"/],
])('a mistake stops start-up (%#)', (text, options, expected) =>
  expect(hostFor(text, options)).rejects.toThrow(expected),
);

test('a forgotten await is named', () => {
  expect(() => applyWebConfig(authHost(), Promise.resolve({}))).toThrow('await readWebConfig');
});
