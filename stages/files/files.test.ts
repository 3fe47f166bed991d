import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createPrincipal } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

const outside = mkdtempSync(join(tmpdir(), 'stagehost-'));
const root = join(outside, '.site');
const HIDDEN = [
  '.env',
  '.git/a.txt',
  'Web.config',
  'Views/web.config',
  'web.config.txt',
  'appsettings.json',
  'appsettings.json.gz',
  'Default.aspx.GZ',
  'bin/a.xml',
  'App_Data/a.json',
  'Default.aspx',
  'a.cs',
  'a.unknown',
  'README',
];
for (const name of [
  '../secret.txt',
  'Content/Site.css',
  'index.html',
  'docs/Default.htm',
  'a b%20é.txt',
  'a.dat',
  'empty/x.txt',
  ...HIDDEN,
]) {
  mkdirSync(dirname(join(root, name)), { recursive: true });
  writeFileSync(join(root, name), `in ${name}`);
}
symlinkSync(join(outside, 'secret.txt'), join(root, 'escape.txt'));
symlinkSync(outside, join(root, 'up'));
symlinkSync(join(root, 'appsettings.json'), join(root, 'alias.json'));
afterAll(() => rmSync(outside, { recursive: true }));

const site = (options) => testHost().serveFiles(root, options);

test.each([
  ['/Content/Site.css', 'in Content/Site.css', 'text/css; charset=utf-8'],
  ['/content/SITE.CSS', 'in Content/Site.css', 'text/css; charset=utf-8'],
  ['/a%20b%2520%C3%A9.txt', 'in a b%20é.txt', 'text/plain; charset=utf-8'],
  ['/', 'in index.html', 'text/html; charset=utf-8'],
  ['/docs/', 'in docs/Default.htm', 'text/html; charset=utf-8'],
])('%s is served', async (url, body, type) => {
  expect(await site().inject(url)).toMatchObject({
    statusCode: 200,
    body,
    headers: { 'content-type': type },
  });
});

test.each([
  ...HIDDEN.map((name) => `/${name}`),
  ...['/WEB.CONFIG', '/web.config.', '/web.config::$DATA', '/%2eenv', '/empty/', '/index.html/x'],
  ...[
    '/../secret.txt',
    '/..%2Fsecret.txt',
    '/..%5Csecret.txt',
    '/Content%2FSite.css',
    '/escape.txt',
    '/up/secret.txt',
    '/alias.json',
  ],
])('%s is not', async (url) => {
  expect((await site().inject(url)).statusCode).toBe(404);
});

test('a folder with a default document gets its slash, on this site', async () => {
  const host = testHost({ pathBase: '/shop' }).serveFiles(root, { prefix: '/static' });
  expect(await host.inject('//shop//static/docs?a')).toMatchObject({
    statusCode: 301,
    headers: { location: '/shop/static/docs/?a' },
  });
  expect((await host.inject('/shop/docs/')).statusCode).toBe(404);
});

test('ranges, validators and HEAD work', async () => {
  const host = site({ maxAge: 60_000 });
  const get = (headers, method) => host.inject({ url: '/index.html', headers, method });
  const { headers } = await get();
  expect(headers['cache-control']).toBe('public, max-age=60');
  expect(await get({ range: 'bytes=3-7' })).toMatchObject({
    statusCode: 206,
    body: 'index',
    headers: { 'content-range': 'bytes 3-7/13' },
  });
  expect(await get({ range: 'bytes=99-' })).toMatchObject({
    statusCode: 416,
    headers: { 'content-range': 'bytes */13' },
  });
  expect(await get({ 'if-none-match': headers.etag })).toMatchObject({ statusCode: 304, body: '' });
  expect((await get({ 'if-match': '"other"' })).statusCode).toBe(412);
  expect(await get({}, 'HEAD')).toMatchObject({
    statusCode: 200,
    body: '',
    headers: { 'content-length': '13' },
  });
});

test('a route comes first, and only GET and HEAD reach files', async () => {
  const host = site().get('/index.html', () => 'route');
  expect((await host.inject('/index.html')).body).toBe('route');
  expect((await host.inject({ method: 'POST', url: '/Content/Site.css' })).statusCode).toBe(404);
});

test('types can be added', async () => {
  expect(
    (await site({ types: { '.unknown': 'text/x-own' } }).inject('/a.unknown')).headers['content-type'],
  ).toBe('text/x-own');
});

test('a new file is found at once', async () => {
  const host = site();
  expect((await host.inject('/new.txt')).statusCode).toBe(404);
  writeFileSync(join(root, 'new.txt'), 'new');
  expect((await host.inject('/new.txt')).body).toBe('new');
});

test('guards cover files, a default document by its own name too, and shared caches are told', async () => {
  const host = site().authorize('/docs/default.htm', true);
  host.on(
    'AuthenticateRequest',
    (context) => context.query('in') && (context.user = createPrincipal({ name: 'clerk' })),
  );
  expect([
    (await host.inject('/docs/Default.htm')).statusCode,
    (await host.inject('/docs/')).statusCode,
  ]).toEqual([401, 401]);
  expect(await host.inject('/docs/?in=1')).toMatchObject({
    statusCode: 200,
    headers: { 'cache-control': 'private, max-age=0' },
  });
});

test('a root that is no folder is a start-up error', async () => {
  await expect(testHost().serveFiles(join(root, 'missing')).start()).rejects.toMatchObject({
    code: 'SH_FILES_ROOT',
  });
});
