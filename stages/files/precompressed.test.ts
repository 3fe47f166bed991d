import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { testHost } from '../../host/testing/hosts.fixture.js';

const outside = mkdtempSync(join(tmpdir(), 'stagehost-'));
const root = join(outside, 'site');
mkdirSync(root);
const FILES = [
  'App.js',
  'App.js.br',
  'App.js.gz',
  'index.html',
  'index.html.gz',
  'a.txt',
  'lone.css.br',
  '../secret',
];
for (const name of FILES) writeFileSync(join(root, name), name);
symlinkSync(join(outside, 'secret'), join(root, 'a.txt.gz'));
afterAll(() => rmSync(outside, { recursive: true }));

const get = (url, encodings, headers = {}, options = {}) =>
  testHost()
    .serveFiles(root, options)
    .inject({ url, headers: { ...(encodings && { 'accept-encoding': encodings }), ...headers } });

test.each([
  ['gzip, deflate, br, zstd', 'App.js.br', 'br'],
  ['gzip', 'App.js.gz', 'gzip'],
  ['br;q=0.5, gzip', 'App.js.gz', 'gzip'],
  ['br;q=0, gzip;q=0', 'App.js', undefined],
  ['deflate', 'App.js', undefined],
  [undefined, 'App.js', undefined],
])('Accept-Encoding: %s gets %s, with the type of the original', async (encodings, file, encoding) => {
  const { body, headers } = await get('/app.js', encodings);
  expect([body, headers['content-encoding'], headers['content-length']]).toEqual([
    file,
    encoding,
    String(file.length),
  ]);
  expect(headers).toMatchObject({
    vary: 'Accept-Encoding',
    'content-type': expect.stringContaining('javascript'),
  });
});

test('a default document has copies too', async () => {
  expect((await get('/', 'br, gzip')).body).toBe('index.html.gz');
});

test("a copy's tag validates that copy alone", async () => {
  const headers = { 'if-none-match': (await get('/app.js', 'br')).headers.etag };
  expect(await get('/app.js', 'br', headers)).toMatchObject({
    statusCode: 304,
    headers: { vary: 'Accept-Encoding' },
  });
  expect((await get('/app.js', undefined, headers)).body).toBe('App.js');
});

test('a range, and a refusal, are not encoded', async () => {
  const part = await get('/app.js', 'br', { range: 'bytes=3-' });
  const refused = await get('/app.js', 'br', { 'if-match': '"other"' });
  expect([part.body, refused.statusCode]).toEqual(['.js', 412]);
  for (const { headers } of [part, refused]) expect(headers['content-encoding']).toBeUndefined();
});

test('a copy counts only beside its original, inside the root, and unless it is switched off', async () => {
  expect((await get('/lone.css', 'br')).statusCode).toBe(404);
  const linked = await get('/a.txt', 'gzip');
  expect([linked.body, linked.headers.vary]).toEqual(['a.txt', undefined]);
  expect((await get('/app.js', 'br', {}, { precompressed: false })).body).toBe('App.js');
});
