import { machineKey } from '../../../auth/aspnet/formats.fixture.js';
import {
  DENY_ANONYMOUS,
  FORMS_APP,
  config,
  keyElement,
  location,
  server,
  site,
} from '../../aspnet/web-config/site.fixture.js';
import { stagehost } from '../terminal/terminal.fixture.js';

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

test("the site's settings are listed with their values, and no appSetting's", async () => {
  const web = `<httpRuntime maxRequestLength="8192" executionTimeout="600"/><globalization culture="de-DE"/>
    <customErrors mode="On" defaultRedirect="~/oops"><error statusCode="404" redirect="~/gone"/></customErrors>`;
  const iis = `<staticContent><mimeMap fileExtension=".a" mimeType="a/b"/><clientCache cacheControlMaxAge="7.00:00:00"/></staticContent>
    <httpErrors><error statusCode="500" path="500.htm"/></httpErrors>
    <httpProtocol><customHeaders><add name="X-Frame-Options" value="DENY"/></customHeaders></httpProtocol>
    <security><requestFiltering><hiddenSegments><add segment="private"/></hiddenSegments>
      <verbs><add verb="TRACE" allowed="false"/></verbs></requestFiltering></security>`;
  const text = config(
    web,
    `${server(iis)}<appSettings file="user.config"><add key="a" value="hunter2"/></appSettings>`,
  );
  expect((await messages('carried', text)).map((line) => line.replace(/^\S+ /, ''))).toEqual([
    'Limits: maxRequestLength 8192 KB, executionTimeout 600 s.',
    'Globalization: culture de-DE.',
    'Error pages of customErrors: 404 ~/gone, default ~/oops.',
    'Static content: cacheControlMaxAge 7.00:00:00, .a a/b.',
    'Error pages of httpErrors: 500 500.htm (File).',
    'Custom headers: X-Frame-Options: DENY.',
    'Request filtering: hiddenSegments private, verbs TRACE (denied).',
    '1 appSetting, with those in user.config, as data in settings.appSettings.',
  ]);
  expect(await messages('blocker', text)).toEqual([]);
  expect(await messages('port', text)).toContainEqual(expect.stringMatching(/site: true.*IIS hides paths/));
});

test('headers that a path drops, and extensions that it lets through, are listed as such', async () => {
  const headers = (content) =>
    server(`<httpProtocol><customHeaders>${content}</customHeaders></httpProtocol>`);
  const extensions = `<security><requestFiltering><fileExtensions>
    <add fileExtension=".cshtml" allowed="true"/></fileExtensions></requestFiltering></security>`;
  const found = await messages('carried', config('', server(extensions)), {
    'embed/web.config': config('', headers('<remove name="X-Frame-Options"/><remove name="X-Powered-By"/>')),
    'open/web.config': config('', headers('<clear/>')),
  });
  expect(found.map((line) => line.replace(/^\S+ /, ''))).toEqual([
    'Request filtering: fileExtensions .cshtml (allowed).',
    'Custom headers for /embed: X-Frame-Options (removed).',
    'Custom headers for /open: (cleared).',
  ]);
});

test.each([
  ['', [expect.stringContaining('InProc, the default')]],
  ['<sessionState mode="SQLServer"/>', [expect.stringContaining('SQLServer, for 20 minutes')]],
  ['<sessionState mode="Off"/>', []],
])('session state counts by default: %s', async (element, expected) => {
  const all = [...(await messages('note', config(element))), ...(await messages('port', config(element)))];
  expect(all.filter((line) => line.includes('Session state'))).toEqual(expected);
});

test("IIS's own parts, and what is switched off, are no work", async () => {
  const web =
    '<membership><providers><clear/></providers></membership><roleManager enabled="false"/><urlMappings enabled="false"><add url="~/a" mappedUrl="~/b"/></urlMappings>';
  const iis = `<modules><add name="Session"/><add name="r" type="System.Web.Routing.UrlRoutingModule, System.Web"/><add name="x" type="Shop.X"/><remove name="x"/></modules>
    <handlers><add name="a" path="*." modules="IsapiModule" scriptProcessor="%windir%\\aspnet_isapi.dll"/><add name="b" path="*.css" type="System.Web.StaticFileHandler"/></handlers>
    <httpProtocol><customHeaders><remove name="X-Powered-By"/></customHeaders></httpProtocol>
    <rewrite><rules><clear/><rule name="a" enabled="false"/></rules></rewrite>`;
  expect(await messages('port', config(FORMS_APP + web, server(iis)))).toEqual([]);
});

test.each([
  [
    '<match url="(.*)"/><conditions logicalGrouping="MatchAny"><add input="{HTTP_HOST}" pattern="^www"/><add input="{HTTPS}" pattern="on" negate="true"/></conditions><action type="Redirect" redirectType="Found" url="https://a/{R:1}"/>',
    'redirects (302) any path to https://a/{R:1}, if the host matches ^www or {HTTPS} does not match on.',
  ],
  [
    '<match url="^api" negate="true"/><conditions><add input="{REQUEST_FILENAME}" matchType="IsFile" negate="true"/></conditions><action type="Rewrite" url="/"/>',
    'rewrites a path that does not match ^api to /, if the path is no file.',
  ],
  [
    '<match url="x$"/><action type="CustomResponse" statusCode="403"/>',
    'answers 403 to a path that matches x$.',
  ],
  ['<match url="x$"/><action type="AbortRequest"/>', 'drops the connection for a path that matches x$.'],
])('a rewrite rule is put in words (%#)', async (rule, words) => {
  const text = config(FORMS_APP, server(`<rewrite><rules><rule name="One">${rule}</rule></rules></rewrite>`));
  expect(await messages('port', text)).toContain(`web.config:5 "One" ${words}`);
});

test.each([
  [
    { 'web.config': config(FORMS_APP) },
    /^Nothing blocks\.\nNext: stagehost serve --fallback .* --web-config \S+\n/,
  ],
  [
    { 'web.config': config('<authentication mode="Forms"/>') },
    /^1 blocker to clear first\..*\nNext: stagehost bridge \S+\n/,
  ],
  [
    { 'web.config': config(), 'stagehost-bridge/bridge.ashx': '' },
    /^Nothing blocks\.\nNext: stagehost serve .* --bridge\n/,
  ],
  [{ 'web.config': '<configuration>' }, /^1 blocker.*\nNext: correct the file/],
])('the report opens with a verdict and the next command (%#)', async (files, opening) => {
  expect((await stagehost(['check', site(files)])).out).toMatch(opening);
});

test('repeats are grouped in the text, and all there in the JSON', async () => {
  const nested = config(
    DENY_ANONYMOUS,
    server('<handlers><add name="a" path="*" type="System.Web.HttpNotFoundHandler"/></handlers>'),
  );
  const files = Object.fromEntries(Array.from({ length: 150 }, (_, at) => [`m${at}/web.config`, nested]));
  const folder = site({ 'web.config': config(FORMS_APP), ...files });
  const { out } = await stagehost(['check', folder]);
  expect(out.split('\n').length).toBeLessThan(45);
  expect(out).toContain('Rules (deny anonymous callers) for: /m0, /m1, ');
  const { findings } = (await stagehost(['check', folder, '--json'])).json();
  expect(findings.filter(({ file }) => file.startsWith('m'))).toHaveLength(300);
  expect(new Set(findings.flatMap(Object.keys))).toEqual(
    new Set(['kind', 'file', 'line', 'section', 'message']),
  );
});
