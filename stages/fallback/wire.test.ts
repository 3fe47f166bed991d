import { once } from 'node:events';
import { Agent, request } from 'node:http';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { deferred, sendRaw, testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from './legacy.fixture.js';

const GET = 'GET / HTTP/1.1\r\nHost: shop.test\r\nConnection: close\r\n\r\n';

/** An old app that writes these bytes, with a pause after each part, and closes. */
const writing = (...parts) =>
  startLegacy(async ({ socket }) => {
    for (const part of parts) await sleep(10, socket.write(part));
    socket.end();
  });

async function askHttp2(client, headers = {}) {
  const stream = client.request({ ':path': '/', ...headers });
  const [head] = await once(stream, 'response');
  return { head, stream };
}

const FILE = 'Content-Disposition: attachment; filename="請求書 é.pdf"\r\nX-AspNet-Version: 4\r\n';
test.each([
  ['with its body', [`HTTP/1.1 200 OK\r\nContent-Length: 2\r\n${FILE}\r\nok`]],
  ['before its body', [`HTTP/1.1 200 OK\r\nContent-Length: 2\r\n${FILE}\r\n`, 'ok']],
  ['before a body that closing ends', [`HTTP/1.0 200 OK\r\n${FILE}\r\n`, 'ok']],
])('a head that comes %s keeps its spelling and its bytes outside ASCII', async (_, parts) => {
  const { url } = await testHost()
    .fallback((await writing(...parts)).url)
    .listen();
  expect(await sendRaw(url, GET)).toContain(FILE);
});

test.each([
  ['a 304 that states a length', 'HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n', 304, ''],
  [
    'an early hint',
    'HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok',
    200,
    'ok',
  ],
  ['a range', 'HTTP/1.1 206 OK\r\nContent-Range: bytes 0-1/9\r\nContent-Length: 2\r\n\r\nok', 206, 'ok'],
])('a reply with %s gets through', async (_, bytes, status, body) => {
  const reply = await testHost()
    .fallback((await writing(bytes)).url)
    .inject('/');
  expect([reply.statusCode, reply.body]).toEqual([status, body]);
});

test('a reply that breaks off before any of it was sent on is a 502', async () => {
  const legacy = await writing('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf');
  const host = testHost().fallback(legacy.url);
  host.on('EndRequest', ({ response }) => once(response.body, 'error'));
  expect((await host.inject('/')).statusCode).toBe(502);
});

test('an HTTP/2 client gets repeated headers that Node would refuse, from the cache too', async () => {
  const legacy = await startLegacy((_req, res) =>
    res
      .writeHead(200, { 'x-content-type-options': ['nosniff', 'nosniff'], 'content-language': ['en', 'fr'] })
      .end('ok'),
  );
  const host = testHost().fallback(legacy.url).cache('/cached', { duration: 60_000 });
  const client = http2.connect((await host.listen({ http2: true })).url);
  await host.inject({ url: '/cached', headers: { host: 'shop.test' } });
  for (const path of ['/', '/cached']) {
    const { head, stream } = await askHttp2(client, { ':path': path, ':authority': 'shop.test' });
    expect(head).toMatchObject({ 'x-content-type-options': 'nosniff', 'content-language': 'en, fr' });
    expect(await text(stream)).toBe('ok');
  }
  expect(legacy.seen).toHaveLength(2);
  client.close();
});

test('a client cannot take away a header that middleware set, by naming it in Connection', async () => {
  const legacy = await startLegacy();
  const host = testHost().fallback(legacy.url);
  host.on('BeginRequest', ({ headers }) => headers.set('x-tenant', 'north'));
  await sendRaw((await host.listen()).url, GET.replace('close', 'close, X-Tenant, X-Hop\r\nX-Hop: 1'));
  const { headers } = legacy.seen[0];
  expect([headers['x-tenant'], headers['x-hop']]).toEqual(['north', undefined]);
});

test('a transfer coding that would be lost is refused', async () => {
  const legacy = await startLegacy();
  const { url } = await testHost().fallback(legacy.url).listen();
  const post = GET.replace('GET', 'POST').replace('close', 'close\r\nTransfer-Encoding: gzip, chunked');
  expect(await sendRaw(url, `${post}1\r\na\r\n0\r\n\r\n`)).toMatch(/^HTTP\/1.1 501/);
  expect(legacy.seen).toEqual([]);
});

describe('a pinned connection', () => {
  const authorization = 'NTLM token';

  test('outlasts HEAD and a DELETE with a body, and is replaced once the old app closes it', async () => {
    const legacy = await startLegacy((_req, res) => res.setHeader('content-length', 0).end());
    const { url } = await testHost().fallback(legacy.url).listen();
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    const ask = async (method, body = '') => {
      const headers = { authorization, 'content-length': body.length };
      const [reply] = await once(request(url, { agent, method, headers }).end(body), 'response');
      await text(reply);
      return reply.statusCode;
    };
    await ask('HEAD');
    await ask('DELETE', 'body');
    await ask('GET');
    expect(new Set(legacy.seen.map(({ port }) => port)).size).toBe(1);

    legacy.server.closeAllConnections();
    await sleep(20);
    expect(await ask('GET')).toBe(200);
    agent.destroy();
  });

  test('does not make an HTTP/2 client wait behind its own event stream', async () => {
    const isOver = deferred();
    const legacy = await startLegacy((req, res) => {
      res.write('first');
      void (req.url === '/events' ? isOver : Promise.resolve()).then(() => res.end());
    });
    const client = http2.connect((await testHost().fallback(legacy.url).listen({ http2: true })).url);
    const events = await askHttp2(client, { ':path': '/events', authorization });
    expect(await text((await askHttp2(client, { authorization })).stream)).toBe('first');
    isOver.resolve();
    await text(events.stream);
    client.close();
  });
});
