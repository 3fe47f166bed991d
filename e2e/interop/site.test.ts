// The same web.config in front of System.Web under Mono and of a Node route. Mono has none of IIS's own sections.
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HttpError } from 'stagehost';
import { applyWebConfig, readWebConfig } from 'stagehost/aspnet';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { startOldSite } from '../../samples/system-web/old-site.js';
import { freePort } from '../free-port.js';

const SETTINGS = `<httpRuntime targetFramework="4.5" maxRequestLength="2" maxUrlLength="40" maxQueryStringLength="30"/>
  <globalization culture="de-DE"/>
  <customErrors mode="On" defaultRedirect="~/oops.aspx"><error statusCode="404" redirect="~/gone.aspx"/></customErrors>`;
const OUTER = `<appSettings file="user.config"><add key="A" value="own"/><add key="B" value="own"/></appSettings>`;
const FILES = {
  'user.config': '<appSettings><add key="a" value="file"/></appSettings>',
  'oops.aspx': '<%@ Page Language="C#" %><p>Sorry, <%= 6 * 7 %></p>',
  'page.ashx': `<%@ WebHandler Language="C#" Class="Page" %>
    using System.Web;
    public class Page : IHttpHandler {
      public bool IsReusable { get { return true; } }
      public void ProcessRequest(HttpContext c) {
        var settings = System.Web.Configuration.WebConfigurationManager.AppSettings;
        if (c.Request.QueryString["fail"] != null) throw new HttpException(int.Parse(c.Request.QueryString["fail"]), "No");
        if (c.Request.HttpMethod == "GET") c.Response.Write(settings["A"] + " " + settings["B"]);
        else c.Response.Write(double.Parse(c.Request.Form["price"]).ToString(System.Globalization.CultureInfo.InvariantCulture));
      }
    }`,
};

let folder, oldSite;
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'site-'));
  const sample = await readFile('samples/system-web/site/web.config', 'utf8');
  const text = sample
    .replace(/<httpRuntime[^]*<\/authorization>/, SETTINGS)
    .replace('<system.web>', `${OUTER}<system.web>`);
  await cp('samples/system-web/site/App_Code', join(folder, 'App_Code'), { recursive: true });
  for (const [name, content] of Object.entries({ ...FILES, 'web.config': text }))
    await writeFile(join(folder, name), content);
  oldSite = await startOldSite(folder, await freePort());
  for (const name of ['page.ashx', 'oops.aspx']) await fetch(`${oldSite.url}/${name}`);
}, 300_000);
afterAll(async () => {
  await oldSite?.stop();
  await rm(folder, { recursive: true });
});

async function startNode(change = (settings) => settings) {
  const settings = await readWebConfig(folder);
  const host = testHost({ router: { conventions: 'mvc5' } }).fallback(oldSite.url);
  applyWebConfig(host, await change(settings), { scheme: false, site: true });
  host.get('/page.ashx', ({ input: { query } }) => {
    if (query.fail) throw new HttpError(Number(query.fail), 'No');
    return `${settings.appSettings.a} ${settings.appSettings.B}`;
  });
  host.post('/page.ashx', { schema: { body: { price: { type: 'number' } } } }, ({ input }) =>
    String(input.body.price),
  );
  return (await host.listen({ port: 0 })).url;
}

async function ask(origin, query, form?) {
  const post = form && { method: 'POST', body: new URLSearchParams(form) };
  const reply = await fetch(`${origin}/page.ashx?${query}`, {
    redirect: 'manual',
    headers: { accept: 'text/html' },
    ...post,
  });
  const text = await reply.text();
  return `${reply.status} ${reply.headers.get('location') ?? text}`;
}

test.each([
  ['', undefined, '200 file own'],
  // Mono counts the question mark, so the two differ at exactly 30.
  ['q'.repeat(29), undefined, '200 file own'],
  ['q'.repeat(31), undefined, '302 /oops.aspx?aspxerrorpath=/page.ashx'],
  ['fail=500', undefined, '302 /oops.aspx?aspxerrorpath=/page.ashx'],
  ['fail=403', undefined, '302 /oops.aspx?aspxerrorpath=/page.ashx'],
  ['fail=404', undefined, '302 /gone.aspx?aspxerrorpath=/page.ashx'],
  ['', { price: '1,5' }, '200 1.5'],
  ['', { price: '1', pad: 'a'.repeat(2000) }, '200 1'],
  ['', { price: '1', pad: 'a'.repeat(3100) }, '302 /oops.aspx?aspxerrorpath=/page.ashx'],
])('System.Web and Node answer alike (%#)', async (query, form, expected) => {
  expect([await ask(oldSite.url, query, form), await ask(await startNode(), query, form)]).toEqual([
    expected,
    expected,
  ]);
});

test('with ResponseRewrite, System.Web renders the page of a Node error', async () => {
  const rewrite = (settings) =>
    JSON.parse(JSON.stringify(settings).replace('ResponseRedirect', 'ResponseRewrite'));
  expect(await ask(await startNode(rewrite), 'fail=500')).toBe('500 <p>Sorry, 42</p>');
});
