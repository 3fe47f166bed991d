import { startLegacy } from '../../../stages/fallback/legacy.fixture.js';
import { config, server } from '../web-config/site.fixture.js';
import { siteHost } from './site.fixture.js';

const custom = (attributes) =>
  `<customErrors defaultRedirect="Oops.aspx" ${attributes}><error statusCode="404" redirect="~/missing?from=1"/></customErrors>`;
const httpErrors = (content, attributes = '') =>
  server(`<httpErrors ${attributes}><remove statusCode="404"/>${content}</httpErrors>`);
const EXECUTE = '<error statusCode="404" responseMode="ExecuteURL" path="/404.aspx"/>';
const REWRITE = config(custom('redirectMode="ResponseRewrite"'));

const renderPage = (req, res) =>
  res
    .writeHead(200, { 'content-type': 'text/html; charset=windows-1252', 'set-cookie': 'a=b' })
    .end(Buffer.from(`\x80 ${req.url}`, 'latin1'));

async function start(text, { files = {}, options = {}, answer = renderPage } = {}) {
  const legacy = await startLegacy(answer);
  const host = (await siteHost(text, files, options)).fallback(legacy.url, { except: ['/new'] });
  host
    .get('/new/fails', fail)
    .get('/admin/fails', fail)
    .get('/new/own', { errorPages: { 500: 'own' } }, fail);
  const browse = (url, headers = {}) => host.inject({ url, headers: { accept: 'text/html', ...headers } });
  return { host, legacy, browse };
}

function fail() {
  throw new Error('secret');
}

test('customErrors redirects a browser as ASP.NET does, and nobody else', async () => {
  const files = { 'admin/web.config': config('<customErrors defaultRedirect="error.htm"/>') };
  const { host, browse } = await start(config(custom('')), { files, options: { pathBase: '/shop' } });
  const replies = await Promise.all(
    ['/new/fails?a=1', '/new/gone', '/admin/fails'].map((url) => browse(`/shop${url}`)),
  );
  expect(replies.map(({ statusCode, headers }) => `${statusCode} ${headers.location}`)).toEqual([
    '302 /shop/Oops.aspx?aspxerrorpath=/shop/new/fails',
    '302 /shop/missing?from=1',
    '302 /shop/admin/error.htm?aspxerrorpath=/shop/admin/fails',
  ]);
  expect((await host.inject('/shop/new/fails')).json().statusCode).toBe(500);
  expect((await browse('/shop/new/own')).body).toBe('own');
});

test('a page that fails is not redirected again', async () => {
  const { host, browse } = await start(config(custom('')));
  host.get('/oops.aspx', fail);
  expect((await browse('/oops.aspx')).statusCode).toBe(500);
  expect((await browse('/new/gone?aspxerrorpath=/a')).statusCode).toBe(404);
});

test('a page that the old app renders is fetched as the caller, and keeps the status', async () => {
  const { legacy, browse } = await start(REWRITE);
  const reply = await browse('/new/fails', {
    cookie: 'user=ann',
    'accept-encoding': 'gzip',
    'if-none-match': '"a"',
  });
  expect(reply).toMatchObject({ statusCode: 500, body: '€ /Oops.aspx?aspxerrorpath=/new/fails' });
  expect([reply.headers['cache-control'], reply.headers['set-cookie']]).toEqual(['no-store', undefined]);
  const { cookie, 'accept-encoding': encoding, 'if-none-match': tag } = legacy.seen[0].headers;
  expect([cookie, encoding, tag]).toEqual(['user=ann', undefined, undefined]);
});

test.each([
  (req) => req.socket.destroy(),
  (_req, res) => res.writeHead(302, { location: '/login', 'content-type': 'text/html' }).end('moved'),
  (_req, res) => res.writeHead(200, { 'content-type': 'application/json' }).end('{}'),
])('a page that is out of reach gives way to a plain one (%#)', async (answer) => {
  const { host, browse } = await start(REWRITE, { answer });
  expect(await browse('/new/gone')).toMatchObject({
    statusCode: 404,
    body: expect.stringContaining('<h1>Not Found'),
  });
  expect(host.logs).toContainEqual(expect.objectContaining({ msg: expect.stringContaining('out of reach') }));
});

test.each([
  [httpErrors(EXECUTE), '/new/gone?a=1', 404, '€ /404.aspx?404;http://localhost/new/gone?a=1'],
  [httpErrors('<error statusCode="404" path="Errors\\404.html"/>'), '/new/gone', 404, 'é from disk'],
  [
    httpErrors(`${EXECUTE}<error statusCode="404" subStatusCode="8" path="errors/404.html"/>`),
    '/new/bin',
    404,
    'é from disk',
  ],
  [
    httpErrors('<error statusCode="404" responseMode="Redirect" path="https://a.test/"/>'),
    '/new/gone',
    302,
    '',
  ],
])('httpErrors (%#)', async (section, url, statusCode, body) => {
  const { browse } = await start(config('', section), {
    files: { 'errors/404.html': Buffer.from('\uFEFFé from disk', 'utf16le') },
  });
  expect(await browse(url)).toMatchObject({ statusCode, body });
});

test.each([
  [config(custom('mode="Off"')), {}, '/new/gone'],
  [config(custom('mode="RemoteOnly"')), { development: true }, '/new/gone'],
  // Request filtering refuses before ASP.NET runs.
  [config(custom('mode="On"')), {}, '/new/bin'],
  [config('', httpErrors(EXECUTE, 'errorMode="Detailed"')), {}, '/new/gone'],
  [config('', httpErrors(EXECUTE, 'existingResponse="PassThrough"')), {}, '/new/gone'],
])('pages that IIS would not show are not shown (%#)', async (text, options, url) => {
  const { legacy, browse } = await start(text, { options });
  expect([(await browse(url)).statusCode, legacy.seen]).toEqual([404, []]);
});

test("the old app's own errors, and its absence, get no page of the site's", async () => {
  const answer = (req, res) =>
    req.url === '/down' ? req.socket.destroy() : res.writeHead(404).end('its own');
  const { browse } = await start(config(custom('')), { answer });
  expect([(await browse('/old')).body, (await browse('/down')).statusCode]).toEqual(['its own', 502]);
});
