import { join } from 'node:path';
import { applyWebConfig, readWebConfig } from 'stagehost/aspnet';
import { errorOf } from '../../../auth/aspnet/formats.fixture.js';
import { startLegacy } from '../../../stages/fallback/legacy.fixture.js';
import { testHost } from '../../testing/hosts.fixture.js';
import { config, formsElement, keyElement, security, server, site } from './site.fixture.js';

const add = (key, value) => `<add key="${key}" value="${value}"/>`;
const read = (text, files = {}) => readWebConfig(site({ 'web.config': text, ...files }));

describe('appSettings', () => {
  test('follow their file, and keys match in any case', async () => {
    const own = `<appSettings file="Config\\User.config">${add('A', 1)}${add('B', 1)}${add('C', 1)}${add('__proto__', 1)}</appSettings>`;
    const settings = await read(
      config('', `${own}<location path="Blog"><appSettings><clear/>${add('E', 3)}</appSettings></location>`),
      {
        'config/user.config': `<appSettings>${add('a', 2)}<remove key="b"/><add key="D"/></appSettings>`,
        'admin/web.config': config('', `<appSettings>${add('C', 3)}</appSettings>`),
      },
    );
    expect(settings.appSettings).toEqual({ a: '2', C: '1', ['__proto__']: '1', D: '' });
    expect(settings.appSettingsByPath).toEqual({
      '/blog': { E: '3' },
      '/admin': { ...settings.appSettings, C: '3' },
    });
  });

  test('may have their file above the site, or lack it', async () => {
    const text = config('', `<appSettings file="..\\common.config">${add('A', 1)}</appSettings>`);
    const folder = site({
      'a/web.config': text,
      'common.config': `<appSettings>${add('A', 2)}</appSettings>`,
      'b/c/web.config': text,
    });
    expect((await readWebConfig(join(folder, 'a'))).appSettings).toEqual({ A: '2' });
    expect((await readWebConfig(join(folder, 'b/c'))).appSettings).toEqual({ A: '1' });
  });

  test.each(['configBuilders="Secrets"', 'file="bad.config"'])(
    'with %s are absent, not incomplete',
    async (attribute) => {
      const settings = await read(config('', `<appSettings ${attribute}>${add('A', 1)}</appSettings>`), {
        'bad.config': '<a/>',
      });
      expect(settings.appSettings).toBeUndefined();
    },
  );
});

test.each([
  '<hiddenSegments><add segment="uploads"/></hiddenSegments>',
  '<denyUrlSequences><add sequence="backup"/></denyUrlSequences>',
  '<fileExtensions><add fileExtension=".xml" allowed="false"/></fileExtensions>',
])('hidden paths are refused unless site: true hides them too: %s', async (filter) => {
  const settings = await read(config('', security(`<requestFiltering>${filter}</requestFiltering>`)));
  expect(await errorOf(() => applyWebConfig(testHost(), settings, { scheme: false }))).toMatchObject({
    code: 'SH_WEB_CONFIG',
    message: expect.stringMatching(/web\.config:5: IIS hides paths.*site: true/),
  });
  applyWebConfig(testHost(), settings, { scheme: false, site: true });
});

test.each([
  [config('<httpRuntime maxRequestLength="4 MB"/>'), ':3: The maxRequestLength'],
  [config('<globalization culture="xx_Nowhere"/>'), ':3: Node does not know'],
  [config('<customErrors configSource="gone.config"/>'), "skip: ['system.web/customErrors']"],
  [
    config('', server('<staticContent><clientCache cacheControlMaxAge="7d"/></staticContent>')),
    'like 7.00:00:00',
  ],
  [
    config(
      '',
      server('<httpProtocol><customHeaders><add name="A B" value="c"/></customHeaders></httpProtocol>'),
    ),
    '"A B" cannot be sent',
  ],
])('a faulty setting stops only those who ask for it (%#)', async (text, expected) => {
  const settings = await read(text);
  applyWebConfig(testHost(), settings, { scheme: false });
  expect(() => applyWebConfig(testHost(), settings, { scheme: false, site: true })).toThrow(expected);
});

test('requireSSL behind a plain fallback is logged at the start', async () => {
  const host = testHost().fallback((await startLegacy()).url);
  applyWebConfig(host, await read(config(keyElement() + formsElement('requireSSL="true"'))));
  await host.start();
  expect(host.logs).toContainEqual(expect.objectContaining({ code: 'SH_FALLBACK_NEEDS_HTTPS' }));
});
