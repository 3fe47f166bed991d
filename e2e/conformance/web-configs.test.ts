// The configuration of real applications. STAGEHOST_WEB_CONFIGS names a folder that has a folder for each.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { applyWebConfig, readWebConfig } from 'stagehost/aspnet';
import { decodeXml } from '../../auth/aspnet/encoding/xml.js';
import { serve } from '../../host/cli/app/serve.fixture.js';
import { stagehost } from '../../host/cli/terminal/terminal.fixture.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from '../../stages/fallback/legacy.fixture.js';

const root = process.env.STAGEHOST_WEB_CONFIGS;
const entries = root ? readdirSync(root, { withFileTypes: true }) : [];
const apps = entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
if (root && apps.length === 0) throw new Error(`${root} holds no apps.`);
if (!root) test.todo('set STAGEHOST_WEB_CONFIGS to check real apps');

/** Values that the report must show, found in the root file's text and so not by the code under test. */
const VALUES = [
  /\b(?:maxRequestLength|executionTimeout|maxAllowedContentLength|cacheControlMaxAge|defaultRedirect)="([^"]+)"/g,
  /<globalization[^>]*\sculture="([^"]+)"/g,
  /<mimeMap[^>]*fileExtension="([^"]+)"/g,
  /<error\s[^>]*(?:redirect|\spath)="([^"]+)"/g,
  /<add (?:segment|sequence)="([^"]+)"/g,
  /<sessionState[^>]*\smode="(?!Off)([^"]+)"/g,
  /<appSettings[^>]*file="([^"]+)"/g,
  /<rule name="([^"]+)"(?![^>]*enabled="false")/g,
  /(?<=<customHeaders>(?:(?!<\/customHeaders>)[^])*)<add name="([^"]+)"/g,
];

for (const name of apps)
  describe(name, () => {
    const folder = join(root, name);

    test('check is brief, opens with a verdict, and shows each value', async () => {
      const { code, out } = await stagehost(['check', folder]);
      const report = (await stagehost(['check', folder, '--json'])).json();
      expect(code).toBe(report.ok ? 0 : 1);
      expect(out.split('\n').length).toBeLessThan(120);
      expect(out).toMatch(/^(?:Nothing blocks|\d+ blockers? ).*\nNext: stagehost (?:serve|bridge) /);
      expect(JSON.stringify(report)).not.toMatch(
        /Port the \w+ (?:System\.Web\.|StaticFileModule|IsapiModule)/,
      );

      const xml = decodeXml(readFileSync(report.file)).replace(/<!--[^]*?-->/g, '');
      const text = out.replace(/\s+/g, ' ');
      const values = VALUES.flatMap((pattern) => [...xml.matchAll(pattern)].map(([, value]) => value));
      expect(values.filter((value) => !text.includes(value))).toEqual([]);
      if (!xml.includes('<sessionState') && !/<remove name="Session"/.test(xml))
        expect(text).toContain('InProc');
    });

    test('serve starts, passes requests on, and says whether the sign-in is shared', async () => {
      const { url, out } = await serve('--fallback', (await startLegacy()).url, '--web-config', folder);
      expect(out).toEqual([
        expect.stringMatching(/^Listening/),
        expect.stringMatching(/^Sign-in is (?:shared|not shared: .*--bridge)/),
      ]);
      expect(await (await fetch(`${url}/admin/`)).text()).toBe('legacy');
    });

    test("the site's settings apply", async () => {
      const settings = await readWebConfig(folder, {
        skip: ['system.web/machineKey', 'system.web/authorization'],
      });
      const host = testHost().get('/*', () => 'node');
      applyWebConfig(host, settings, { scheme: false, site: true });
      expect((await host.inject('/a-new-route')).body).toBe('node');
    });
  });
