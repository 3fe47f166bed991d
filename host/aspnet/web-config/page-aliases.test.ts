import { applyWebConfig, readWebConfig } from 'stagehost/aspnet';
import { authHost, headerScheme, statusOf } from '../../../auth/auth.fixture.js';
import { testHost } from '../../testing/hosts.fixture.js';
import { DENY_ANONYMOUS, config, location, site } from './site.fixture.js';

const ALLOW_ALL = '<authorization><allow users="*"/></authorization>';
const ADMINS_ONLY = '<authorization><allow roles="Admin"/><deny users="*"/></authorization>';
const guarded = (...paths) => paths.map((path) => location(path, DENY_ANONYMOUS)).join('');
const server = (content) => `<system.webServer>${content}</system.webServer>`;
const documents = (files, more = '') =>
  server(`<defaultDocument ${more}><files>${files}</files></defaultDocument>`);

async function importInto(files) {
  const host = authHost().addScheme('Header', headerScheme());
  const folder = site(typeof files === 'string' ? { 'web.config': config('', files) } : files);
  applyWebConfig(host, await readWebConfig(folder), { scheme: false });
  return host;
}

/** Which of the addresses, all of them migrated, turn this user away. */
async function refused(files, urls, user?) {
  const host = (await importInto(files)).get('/', () => 'page').get('/*', () => 'page');
  const statuses = await Promise.all(urls.map((url) => statusOf(host, url, user && { 'x-user': user })));
  expect(statuses.filter((status) => ![200, 401, 403].includes(status))).toEqual([]);
  return urls.filter((_url, at) => statuses[at] !== 200);
}

test.each(['aspx', 'ASPX', 'ashx', 'asmx', 'svc', 'axd', 'cshtml', 'vbhtml', 'asp', 'html'])(
  'a rule on Manage.%s guards /Manage, its segments and its other spellings',
  async (extension) => {
    const closed = ['/Manage', '/manage/', '/Manage/7/edit', '/Manage;a', '/(S(a))/Manage', '/Manage.'];
    const open = ['/', '/Manager', '/other/Manage'];
    expect(await refused(guarded(`Manage.${extension}`), [...closed, ...open])).toEqual(closed);
  },
);

test('an extension counts only if it is a page or has a handler', async () => {
  const handlers = server('<handlers><add name="r" verb="*" path="*.Report" type="Reports"/></handlers>');
  const classic = '<httpHandlers><add verb="*" path="a.axd, *.feed" type="Feeds"/></httpHandlers>';
  const rules = guarded('sales.report', 'news.feed', 'v1.0', 'logo.png', '.aspx');
  const files = { 'web.config': config(classic, handlers + rules) };
  expect(await refused(files, ['/sales', '/news', '/v1', '/logo', '/'])).toEqual(['/sales', '/news']);
});

test("a rule on one of a service's operations guards that alone", async () => {
  expect(await refused(guarded('Orders.svc/Delete'), ['/Orders/Delete', '/Orders/List'])).toEqual([
    '/Orders/Delete',
  ]);
});

test("the page's rules keep their order, across files", async () => {
  const files = {
    'web.config': config('', location('Account/Manage.aspx', ADMINS_ONLY)),
    'Account/Web.config': config(
      '',
      location('manage.aspx', '<authorization><allow users="owner"/></authorization>'),
    ),
  };
  const urls = ['/Account/Manage', '/Account'];
  expect(await refused(files, urls, 'clerk')).toEqual(['/Account/Manage']);
  expect(await refused(files, urls, 'owner')).toEqual([]);
  expect(await refused(files, urls, 'admin:Admin')).toEqual([]);
});

test("a page's allow opens no other address, and another address's allow does not open the page", async () => {
  const rules =
    ['Register.aspx', 'Default.aspx', 'Help.aspx', 'Help', 'Manage', 'Sales.ashx', 'Sales']
      .map((path) => location(path, ALLOW_ALL))
      .join('') + guarded('Manage.aspx', 'Sales.aspx');
  const closed = ['/Register', '/', '/Manage', '/Manage/7', '/Sales'];
  const files = { 'web.config': config(DENY_ANONYMOUS, rules) };
  expect(await refused(files, [...closed, '/Register.aspx', '/Help'])).toEqual(closed);
});

test.each(['Default.aspx', 'default.htm', 'Default.asp', 'index.htm', 'Index.html', 'Default.cshtml'])(
  "a rule on %s guards its folder's own address, and nothing else in the folder",
  async (name) => {
    const files = { 'web.config': config('', guarded(name)), 'a/b/web.config': config('', guarded(name)) };
    const closed = ['/', '/a/b', '/A/B/', '/a/b/;x'];
    expect(await refused(files, [...closed, '/a', '/other', '/a/b/other'])).toEqual(closed);
  },
);

test('<defaultDocument> is inherited, and can add, remove, clear and turn off', async () => {
  const pages = guarded('Home.aspx', 'Default.aspx');
  const files = {
    'web.config': config('', documents('<add value="Home.aspx?from=root"/>')),
    'added/web.config': config('', guarded('home.aspx')),
    'kept/web.config': config('', guarded('Default.aspx')),
    'removed/web.config': config('', guarded('Default.aspx') + documents('<remove value="default.ASPX"/>')),
    'cleared/web.config': config('', pages + documents('<clear/>')),
    'off/web.config': config('', pages + documents('', 'enabled="false"')),
    'off/on/web.config': config('', pages + documents('', 'enabled="true"')),
  };
  const closed = ['/added', '/kept', '/off/on'];
  expect(await refused(files, [...closed, '/', '/removed', '/cleared', '/off'])).toEqual(closed);
});

test("a default document in another folder brings that folder's rules", async () => {
  const rules = guarded('Members') + documents('<add value="Members\\Home.aspx"/>');
  expect(await refused(rules, ['/', '/other'])).toEqual(['/']);
});

test('where <defaultDocument> cannot be read, any file may be one', async () => {
  const rules = guarded('a/Start.aspx', 'b/c') + server('<defaultDocument configSource="gone.config"/>');
  expect(await refused(rules, ['/', '/a', '/b'])).toEqual(['/a']);
});

test('the old app still guards its own', async () => {
  const old = testHost().get('/Manage', () => 'old');
  const host = (await importInto(guarded('Manage.aspx'))).fallback((await old.listen({ port: 0 })).url);
  expect(await statusOf(host, '/Manage')).toBe(200);
});

test("a branch cannot run ahead of a page's rule", async () => {
  const host = await importInto(guarded('Manage.aspx'));
  host.map('/Manage/jobs', (branch) => branch.run(() => 'jobs')).useStageMarker('Authenticate');
  await expect(host.start()).rejects.toThrow('addAccessRules(/Manage.aspx)');
});
