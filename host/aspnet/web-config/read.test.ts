import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { readWebConfig } from 'stagehost/aspnet';
import { errorOf, machineKey } from '../../../auth/aspnet/formats.fixture.js';
import {
  DENY_ANONYMOUS,
  FORMS_APP,
  RUNTIME,
  config,
  formsElement,
  keyElement,
  location,
  security,
  site,
} from './site.fixture.js';

const read = (text, files = {}, options = {}) =>
  readWebConfig(site({ 'web.config': text, ...files }), options);
const rules = (content) => `<authorization>${content}</authorization>`;
const summary = ({ authorization }) =>
  authorization.map(({ path, rules }) => [path, ...rules.map((rule) => rule.action)]);

async function refusal(reading) {
  const error = await errorOf(() => reading);
  expect(error.code).toBe('SH_WEB_CONFIG');
  expect(error.message).not.toMatch(/A1B2C3D4|0F1E2D3C/i);
  return error.message;
}

describe('sign-in', () => {
  test("absent attributes get ASP.NET's defaults", async () => {
    expect(await read(config(FORMS_APP))).toMatchObject({
      mode: 'Forms',
      machineKey: { ...machineKey, validation: 'HMACSHA256', decryption: 'Auto' },
      forms: {
        name: '.ASPXAUTH',
        loginUrl: '/login.aspx',
        timeout: 30,
        slidingExpiration: true,
        protection: 'All',
        path: '/',
        requireSSL: false,
        cookieSameSite: 'Lax',
      },
      authorization: [],
    });
  });

  test.each([
    ['', '', 'Framework20SP1'],
    ['', '<compilation targetFramework="4.8"/>', 'Framework20SP1'],
    ['', '<httpRuntime targetFramework="4.0"/>', 'Framework20SP1'],
    ['', '<httpRuntime targetFramework="4.5"/>', 'Framework45'],
    ['', '<httpRuntime targetFramework="4.7.2"/>', 'Framework45'],
    ['compatibilityMode="Framework20SP2"', RUNTIME, 'Framework20SP2'],
    ['compatibilityMode="Framework45"', '', 'Framework45'],
  ])('the mode of [%s] with [%s] is %s', async (attribute, runtime, expected) => {
    const settings = await read(config(keyElement(attribute) + runtime));
    expect(settings.machineKey.compatibilityMode).toBe(expected);
  });

  test.each([
    ['~/Account/Login', '/Account/Login'],
    ['Account\\Log%20in.aspx?x=a%26b', '/Account/Log in.aspx?x=a%26b'],
    ['/login', '/login'],
    ['~', '/'],
    ['https://login.example.test/', 'https://login.example.test/'],
  ])('the loginUrl %s is %s', async (given, expected) => {
    expect((await read(config(keyElement() + formsElement(`loginUrl="${given}"`)))).forms.loginUrl).toBe(
      expected,
    );
  });

  test('httpCookies supplies the domain and Secure', async () => {
    const { forms } = await read(
      config(`${FORMS_APP}<httpCookies domain=".example.test" requireSSL="True"/>`),
    );
    expect(forms).toMatchObject({ domain: '.example.test', requireSSL: true });
  });

  test.each(['.', ''])('sections in <location path="%s"> are the application\'s', async (path) => {
    const settings = await read(
      config('', location(path, FORMS_APP + DENY_ANONYMOUS, 'inheritInChildApplications="false"')),
    );
    expect([settings.compatibilityMode, settings.mode, summary(settings)]).toEqual([
      'Framework45',
      'Forms',
      [['/', 'deny']],
    ]);
  });

  test('Windows mode needs no usable key', async () => {
    const settings = await read(config('<authentication mode="Windows"/><machineKey validation="SHA1"/>'));
    expect(settings).toMatchObject({ mode: 'Windows', machineKey: undefined, forms: undefined });
  });
});

describe('files', () => {
  const text = config(
    FORMS_APP,
    location('Bücher', rules('<!-- <allow users="*"/> --><deny roles=" gäste , , lecteurs "/>')),
  );
  const declared = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>${text}`;

  test.each([
    ['UTF-8 with a mark and CRLF', `\uFEFF${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16', iconv.encode(declared('utf-16'), 'utf16le', { addBOM: true })],
    ['a declared code page', iconv.encode(declared('windows-1252'), 'win1252')],
    [
      'a namespace',
      text.replace('<configuration', '$& xmlns="http://schemas.microsoft.com/.NetConfiguration/v2.0"'),
    ],
    ['lower-case hex', text.replace(/"[\dA-F]{64,}"/g, (hex) => hex.toLowerCase())],
  ])('%s is read', async (_name, content) => {
    const settings = await read(content);
    expect(settings.machineKey.decryptionKey.toUpperCase()).toBe(machineKey.decryptionKey);
    expect(settings.authorization).toMatchObject([
      { path: '/Bücher', line: 5, rules: [{ action: 'deny', roles: ['gäste', 'lecteurs'] }] },
    ]);
  });

  test('names are found in any letter case', async () => {
    const folder = site({
      'Web.Config': config('<machineKey configSource="config\\KEYS.config"/>'),
      'Config/Keys.config': keyElement(),
      'Admin/WEB.CONFIG': config('<authorization configSource="rules.config"/>'),
      'Admin/Rules.config': DENY_ANONYMOUS,
    });
    expect(await readWebConfig(join(folder, 'web.config'))).toMatchObject({
      machineKey,
      authorization: [{ path: '/Admin', file: join(folder, 'Admin/Rules.config') }],
    });
  });

  test("a nested file's rules come before a parent's <location> for the same path", async () => {
    const settings = await read(config(DENY_ANONYMOUS, location('A/b', DENY_ANONYMOUS)), {
      'a/web.config': config('', location('B', rules('<deny users="x"/><deny users="y"/>'))),
      'a/b/web.config': config(rules('<allow users="*"/>')),
    });
    expect(summary(settings)).toEqual([
      ['/', 'deny'],
      ['/a/b', 'allow'],
      ['/a/B', 'deny', 'deny'],
      ['/A/b', 'deny'],
    ]);
  });

  test('a linked folder is searched, and build output is not', async () => {
    const folder = site({ 'web.config': config(), 'obj/Release/Package/web.config': config(FORMS_APP) });
    symlinkSync(site({ 'web.config': config(DENY_ANONYMOUS) }), join(folder, 'uploads'));
    expect(summary(await readWebConfig(folder))).toEqual([['/uploads', 'deny']]);
  });

  test.each([
    ['..', 'leads back'],
    ['link', 'ELOOP'],
    ['gone', 'does not exist'],
  ])('a link to %s is refused until it is skipped', async (target, expected) => {
    const folder = site({ 'web.config': config(), 'a/note.txt': '' });
    symlinkSync(target, join(folder, 'a/link'));
    expect(await refusal(readWebConfig(folder))).toContain(expected);
    await expect(readWebConfig(folder, { skip: ['/A/link'] })).resolves.toBeDefined();
  });

  test('a configSource cannot leave through a link', async () => {
    const folder = site({ 'web.config': config('<authorization configSource="rules.config"/>') });
    symlinkSync(join(site({ outside: DENY_ANONYMOUS }), 'outside'), join(folder, 'rules.config'));
    expect(await refusal(readWebConfig(folder))).toContain('in this folder or below it');
  });

  test('a folder with no web.config is named', async () => {
    const folder = site({});
    expect(await refusal(readWebConfig(folder))).toContain(`There is no web.config in ${folder}`);
  });
});

describe('what cannot work is refused, with its file and line', () => {
  const encrypted = (name, provider) =>
    `<${name} configProtectionProvider="${provider}"><EncryptedData/></${name}>`;

  test.each([
    [formsElement(), 'no <machineKey>'],
    ['<machineKey validationKey="AutoGenerate,IsolateApps"/>', 'AutoGenerate'],
    [keyElement().replace('" d', ',IsolateApps" d'), 'IsolateApps'],
    [keyElement('validation="MD5"'), 'validation is not supported'],
    [keyElement('dataProtectorType="Custom"'), 'dataProtectorType'],
    [encrypted('machineKey', 'DataProtectionConfigurationProvider'), 'DPAPI'],
    [
      encrypted('authorization', 'RsaProtectedConfigurationProvider'),
      'aspnet_regiis -pdf "system.web/authorization"',
    ],
    [keyElement('configBuilders="Environment"'), 'configBuilders'],
    ['<httpRuntime targetFramework="v4"/>', 'like 4.8'],
    ['<authentication mode="Passport"/>', 'one of Forms'],
    [keyElement() + formsElement('protection="None"'), 'anybody can write'],
    [keyElement() + formsElement('cookieless="UseUri"'), 'UseCookies'],
    [keyElement() + formsElement('timeout="0"'), 'minutes'],
    [keyElement() + formsElement('requireSSL="yes"'), 'true, false'],
    [keyElement() + formsElement('requireSsl="true"'), 'Did you mean "requireSSL"'],
    [keyElement() + formsElement('name="a;b"'), 'cannot be written'],
    ['<authorization configSource="gone.config"/>', 'There is no gone.config'],
    ['<authorization configSource="..\\rules.config"/>', 'in this folder'],
    ['<authorization configSource="C:\\rules.config"/>', 'in this folder'],
    ['<authorization configSource="/rules.config"/>', 'in this folder'],
    ['<authorization configSource=""/>', 'in this folder'],
    ['<authorization configSource="a"><deny users="*"/></authorization>', 'nothing else'],
    [rules('<deny role="guests" users="?"/>'), 'Did you mean "roles"'],
    [rules('<Deny users="?"/>'), 'is not a rule'],
    [rules('<clear/>'), 'is not a rule'],
    [rules('<deny/>'), '<deny> needs users or roles.'],
    [rules('<deny roles="*"/>'), 'wildcard'],
    [rules('<deny users=".\\guest"/>'), 'Windows server'],
    [rules('<allow users="a"><deny users="*"/></allow>'), 'inside it'],
    [DENY_ANONYMOUS + DENY_ANONYMOUS, 'Merge the two'],
    ['<Authorization><deny users="?"/></Authorization>', 'case-sensitive'],
    ['<!DOCTYPE a [<!ENTITY b SYSTEM "b.txt">]>', 'DOCTYPE'],
  ])('in <system.web>: %s', async (content, expected) => {
    const message = await refusal(read(config(content)));
    expect(message).toContain('web.config:3: ');
    expect(message).toContain(expected);
  });

  test.each([
    ...['~/admin', '/admin', 'admin/', 'a\\b', '*.pdf', '../a', 'a//b', 'a.aspx?x=1', ' a'].map((path) => [
      location(path, DENY_ANONYMOUS),
      'matches nothing',
    ]),
    [location('C#', DENY_ANONYMOUS), 'cannot match'],
    [location('a', DENY_ANONYMOUS).replace('path', 'Path'), 'Did you mean "path"'],
    [`<location path="a">${DENY_ANONYMOUS}</location>`, 'not where ASP.NET reads it'],
    [`<location path="a">${location('b', DENY_ANONYMOUS)}</location>`, 'not where ASP.NET reads it'],
    ['<location path="a"><system.web configSource="a.config"/></location>', 'kept elsewhere'],
    [location('blog', keyElement()), "skip: ['/blog']"],
    [security(rules('<remove users="*"/><add accessType="Allow" roles="admin"/>')), 'IIS URL authorization'],
    [
      security(rules('<add accessType="Deny" users="?"/><add accessType="Allow" users="*"/>')),
      'IIS URL authorization',
    ],
    [security('<ipSecurity allowUnlisted="false"/>'), 'Address restrictions'],
    [
      security(
        '<requestFiltering><filteringRules><filteringRule name="a"/></filteringRules></requestFiltering>',
      ),
      'filteringRules',
    ],
    [security('<access sslFlags="Ssl, SslRequireCert"/>'), 'client certificate'],
    [
      security('<authentication><anonymousAuthentication enabled="false"/></authentication>'),
      'host.authorize',
    ],
  ])('in <configuration>: %s', async (content, expected) => {
    const message = await refusal(read(config('', content)));
    expect(message).toContain('web.config:5: ');
    expect(message).toContain(expected);
  });

  test('but not request filtering that only sets limits', async () => {
    const limits = '<requestFiltering><requestLimits maxAllowedContentLength="1000"/></requestFiltering>';
    expect((await read(config('', security(limits)))).authorization).toEqual([]);
  });

  test('a legacy ticket switch, in the mode where it counts', async () => {
    const settings = '<appSettings><add key="aspnet:UseLegacyEncryption" value="true"/></appSettings>';
    expect(await refusal(read(config(keyElement() + formsElement(), settings)))).toContain(
      ':5: aspnet:UseLegacy',
    );
    await expect(read(config(FORMS_APP, settings))).resolves.toBeDefined();
  });

  test.each([
    config('', location('a', DENY_ANONYMOUS, 'allowOverride="false"')),
    config('', location('.', DENY_ANONYMOUS, 'overrideMode="Deny"')),
    config(DENY_ANONYMOUS.replace('>', ' lockItem="true">')),
  ])('a nested file that overrides a lock: %s', async (root) => {
    await expect(read(root)).resolves.toBeDefined();
    const nested = { 'a/b/web.config': config(rules('<allow users="*"/>')) };
    expect(await refusal(read(root, nested))).toMatch(/b.web.config:3: This overrides .*web.config:\d locks/);
  });

  test.each([
    [{ 'a/web.config': '<configuration>' }, 'well-formed'],
    [{ 'a/web.config': '' }, 'empty'],
    [{ 'a/web.config': DENY_ANONYMOUS }, 'not <configuration>'],
    [{ 'a/web.config': config(), 'a/Web.config': config() }, 'differ only in case'],
    [
      { 'a/web.config': config('<authorization configSource="web.config"/>') },
      'root must be <authorization>',
    ],
    [{ [`${'a/'.repeat(33)}web.config`]: config() }, 'more than 32 deep'],
  ])('a nested file that cannot be read (%#)', async (files, expected) => {
    expect(await refusal(read(config(), files))).toContain(expected);
  });

  test('every problem is listed at once', async () => {
    const message = await refusal(
      read(config(`<machineKey validation="MD5"/>${rules('<deny/>')}`, location('/a', DENY_ANONYMOUS))),
    );
    expect(message.split('\n')).toHaveLength(5);
  });

  test('a harmless IIS section, or an encrypted one that is not needed, is no obstacle', async () => {
    const rest =
      security(rules('<clear/><add accessType="Allow" users="*"/>')) +
      encrypted('connectionStrings', 'Rsa') +
      encrypted('appSettings', 'Rsa');
    await expect(read(config(FORMS_APP, rest))).resolves.toBeDefined();
  });

  test('a <location> that guards nothing may have any path', async () => {
    await expect(read(config(FORMS_APP, location('~/Content', '<pages/>')))).resolves.toBeDefined();
  });

  test('skip leaves out a section or a nested application, and refuses a misspelling', async () => {
    const text = config(DENY_ANONYMOUS, security(rules('<clear/>')));
    const files = {
      'blog/web.config': config(FORMS_APP + DENY_ANONYMOUS),
      'blogs/web.config': config(DENY_ANONYMOUS),
    };
    const skip = ['system.webServer/security/authorization', '/blog'];
    expect(summary(await read(text, files, { skip }))).toEqual([
      ['/', 'deny'],
      ['/blogs', 'deny'],
    ]);
    await expect(read(text, files, { skip: ['system.web/machinekey'] })).rejects.toThrow('Did you mean');
  });
});
