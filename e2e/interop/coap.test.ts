import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveCoap } from '../../host/coap/client.fixture.js';
import { coapServer } from '../../host/coap/index.js';
import { cookieScheme } from '../../host/index.js';
import { testApp } from '../../host/iopa/apps.fixture.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

/** Runs libcoap's client (Debian's libcoap3-bin). It prints a success's payload, and an error's code on stderr. */
async function libcoap(url, ...args) {
  const { stdout, stderr } = await promisify(execFile)('coap-client-notls', ['-B', '10', ...args, url]);
  return { body: stdout.replace(/\n$/, ''), error: stderr.trim() };
}

/** The last message that the client logged. */
async function lastMessage(url, ...args) {
  const { body, error } = await libcoap(url, '-v', '6', ...args);
  return `${body}\n${error}`.match(/v:1 t:.*/g).at(-1);
}

const listen = async (host) => (await host.listen({ server: coapServer() })).url;
const LONG = Array.from({ length: 1500 }, (_, at) => at).join(' ');

test.each([[[]], [['-N']]])('libcoap %j reads a route, with escapes in its path and query', async (args) => {
  const url = await listen(
    testHost().get('/lamps/:name', (context) => [context.params.name, context.query('q')]),
  );
  expect((await libcoap(`${url}/lamps/caf%C3%A9%20%3F?q=a%26b+c`, ...args)).body).toBe('["café ?","a&b+c"]');
});

test('libcoap meets the same schemas and guards as an HTTP client', async () => {
  const body = { type: 'object', properties: { level: { type: 'integer' } }, required: ['level'] };
  const host = testHost().put('/lamp', (context) => context.input.body, { schema: { body } });
  host.addScheme('Cookies', cookieScheme({ loginPath: '/login' })).authorize('/admin', true);
  const url = await listen(host.get('/admin', () => 'secret'));
  const put = (text, type = 'json') => libcoap(`${url}/lamp`, '-m', 'put', '-t', type, '-e', text);

  expect((await put('{"level":3}')).body).toBe('{"level":3}');
  expect((await put('{}')).error).toMatch(/^4\.00 .*should have required property 'level'/);
  expect((await put('x', 'cbor')).error).toMatch(/^4\.15/);
  expect((await libcoap(`${url}/lamp`)).error).toMatch(/^4\.05/);
  expect((await libcoap(`${url}/nothing`)).error).toMatch(/^4\.04/);
  expect((await libcoap(`${url}/admin`)).error).toMatch(/^4\.01/);
});

test('libcoap reads the code and the options of a reply', async () => {
  const headers = { location: '/lamps/7?new=1', etag: '"0aff"', 'cache-control': 'max-age=30' };
  const host = testHost().run((context) =>
    context.respondWith({}, { status: context.method === 'GET' ? 200 : 201, headers }),
  );
  const url = await listen(host);
  const created = await lastMessage(url, '-m', 'post');
  for (const part of [
    'c:2.01',
    'ETag:0x0aff',
    'Location-Path:lamps, Location-Path:7',
    'Location-Query:new=1',
    'Max-Age:30',
    'Content-Format:application/json',
  ]) {
    expect(created).toContain(part);
  }
  expect(await lastMessage(url, '-O', '4,0x0aff')).toContain('c:2.03');
  expect((await libcoap(url, '-A', 'xml')).error).toMatch(/^4\.06/);
});

test.each(['16', '64', '1024'])('libcoap sends and receives in blocks of %s', async (size) => {
  let runs = 0;
  const host = testHost().get('/', () => (runs++, LONG));
  const url = await listen(host.post('/', async (context) => (runs++, `<${await context.text()}>`)));
  expect(await libcoap(url, '-b', size)).toEqual({ body: LONG, error: '' });
  expect(await libcoap(url, '-b', size, '-m', 'post', '-e', LONG)).toEqual({ body: `<${LONG}>`, error: '' });
  expect(runs).toBe(2);
});

test('libcoap is refused a body over the limit', async () => {
  const url = await listen(testHost({ limits: { bodySize: 2000 } }).post('/', () => 'ran'));
  expect((await libcoap(url, '-b', '512', '-m', 'post', '-e', LONG)).error).toMatch(/^4\.13/);
});

test('libcoap gets a slow reply after its acknowledgement', async () => {
  const url = await listen(testHost().get('/', () => sleep(200, 'late')));
  expect((await libcoap(url)).body).toBe('late');
});

test("libcoap reads a long reply from buildCoap on node-coap's own server", async () => {
  const url = await serveCoap(
    testApp()
      .use((_context, _next) => LONG)
      .buildCoap(),
  );
  expect((await libcoap(url)).body).toBe(LONG);
});
