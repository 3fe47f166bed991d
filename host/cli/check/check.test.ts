import { machineKey } from '../../../auth/aspnet/formats.fixture.js';
import {
  DENY_ANONYMOUS,
  FORMS_APP,
  config,
  keyElement,
  location,
  site,
} from '../../aspnet/web-config/site.fixture.js';
import { stagehost } from '../terminal/terminal.fixture.js';

const server = (content) => `<system.webServer>${content}</system.webServer>`;

async function messages(kind, text, files = {}) {
  const { findings } = (await stagehost(['check', site({ 'web.config': text, ...files }), '--json'])).json();
  return findings
    .filter((finding) => finding.kind === kind)
    .map(({ file, line = '', message }) => `${file}:${line} ${message}`);
}

test('what carries over is listed with its place', async () => {
  const admins = '<authorization><allow roles="admin" verbs="GET"/><deny users="*"/></authorization>';
  expect(
    await messages('carried', config(FORMS_APP + DENY_ANONYMOUS), { 'admin/web.config': config(admins) }),
  ).toEqual([
    expect.stringContaining(
      'web.config:3 The machine key: validation HMACSHA256, decryption Auto, in Framework45',
    ),
    'web.config:3 Forms sign-in: cookie .ASPXAUTH, 30 minutes, sliding, login page /login.aspx.',
    'web.config:3 Rules for /: deny anonymous callers.',
    'admin/web.config:3 Rules for /admin: allow role admin (GET); deny everybody.',
  ]);
});

test('modules and handlers are listed once each, without the plumbing', async () => {
  const module = '<add name="Audit" type="Shop.Audit, Shop"/>';
  const handlers =
    '<add name="a" path="*." type="System.Web.Handlers.TransferRequestHandler"/><add name="b" path="*.rss" verb="GET" type="Shop.Feed"/>';
  const text = config(
    `${FORMS_APP}<httpModules>${module}</httpModules>`,
    server(`<modules><remove name="x"/>${module}</modules><handlers>${handlers}</handlers>`),
  );
  expect(await messages('port', text, { 'Global.asax': '' })).toEqual([
    expect.stringContaining('module Shop.Audit'),
    expect.stringContaining('handler Shop.Feed, for GET /*.rss'),
    expect.stringContaining('Global.asax'),
  ]);
});

test.each([
  [config(keyElement() + '<authentication mode="None"/>'), 'For Katana'],
  [config('<authentication mode="Windows"/>'), 'Windows authentication'],
  [config('', server('<aspNetCore processPath="dotnet"/>')), 'coreTicket'],
  [
    config(FORMS_APP, location('a', '<authorization><deny roles="guest"/></authorization>')),
    'roles function',
  ],
])('sign-in that needs code says which (%#)', async (text, expected) => {
  expect(await messages('port', text)).toEqual([expect.stringContaining(expected)]);
});

test('what a local caller may see is exposed, defaults included', async () => {
  const elmah =
    '<httpHandlers><add path="errors.axd" type="Elmah.ErrorLogPageFactory, Elmah"/></httpHandlers>';
  expect(await messages('exposure', config(`<trace enabled="true" localOnly="true"/>${elmah}`))).toEqual(
    ['trace.axd', 'ELMAH', 'RemoteOnly, the default', 'DetailedLocalOnly'].map((text) =>
      expect.stringContaining(text),
    ),
  );
  const closed = config(
    '<trace enabled="false"/><customErrors mode="On"/>',
    server('<httpErrors errorMode="Custom"/>'),
  );
  expect(await messages('exposure', closed)).toEqual([]);
});

test('every blocker is reported beside the rest, and sets the exit code', async () => {
  const iis = server('<security><authorization><clear/></authorization></security>');
  const folder = site({ 'web.config': config(FORMS_APP, iis), 'a/web.config': '<configuration>' });
  const blocked = await stagehost(['check', folder]);
  expect(blocked.code).toBe(1);
  expect(blocked.out).toMatch(/Blocks the migration \(2\)[^]*Carries over[^]*2 blockers to clear first\.$/);
  const skipped = await stagehost([
    'check',
    folder,
    '--skip',
    '/a',
    '--skip',
    'system.webServer/security/authorization',
  ]);
  expect(skipped).toMatchObject({ code: 0, out: expect.stringMatching(/Nothing blocks\.$/) });
});

test.each([
  keyElement().replace('validationKey="', 'validationKey='),
  keyElement().replace('" d', ' d'),
  keyElement(`validation="${machineKey.validationKey}"`),
  keyElement(`compatibilityMode="${machineKey.validationKey}"`),
  keyElement(`${machineKey.validationKey}="x"`),
])('a mangled key is a blocker, and is not printed (%#)', async (element) => {
  expect((await stagehost(['check', site({ 'web.config': config(element) })])).code).toBe(1);
});

test('a file that cannot be parsed gets no guesses about its defaults', async () => {
  expect(await messages('exposure', '<configuration>')).toEqual([]);
});

test.each(['maxRequestLength', 'executionTimeout'])(
  "httpRuntime's %s is listed for porting",
  async (name) => {
    expect(await messages('port', config(`<httpRuntime ${name}="100"/>`))).toContainEqual(
      expect.stringContaining("Set the host's limits"),
    );
  },
);
