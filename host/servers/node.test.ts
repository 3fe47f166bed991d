import { once } from 'node:events';
import http2 from 'node:http2';
import https from 'node:https';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import compression from 'compression';
import express from 'express';
import session from 'express-session';
import { WebSocket } from 'ws';
import { makeCertificates } from '../testing/certificates.fixture.js';
import { clientLeft, deferred, sendRaw, testHost } from '../testing/hosts.fixture.js';

const { ca, server, client } = makeCertificates();

describe('HTTP/1.1', () => {
  test('binds loopback unless told otherwise', async () => {
    expect((await testHost().listen()).url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  });

  test.each([
    ['not HTTP', 'HELLO\r\n\r\n', /^HTTP\/1.1 400 [^]*not valid HTTP: Invalid method/],
    [
      'two lengths',
      'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n',
      /^HTTP\/1.1 400 [^]*Content-Length/,
    ],
    [
      'too many header bytes',
      `GET / HTTP/1.1\r\nHost: a\r\nCookie: ${'a'.repeat(66_000)}\r\n\r\n`,
      /^HTTP\/1.1 431 [^]*larger than 65536/,
    ],
    ['headers that never end', 'GET / HTTP/1.1\r\nHost: a\r\n', /^HTTP\/1.1 408 [^]*within 400 ms/],
    [
      '60 KB of cookies',
      `GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nCookie: ${'a'.repeat(60_000)}\r\n\r\n`,
      /^HTTP\/1.1 200/,
    ],
    ['HTTP/1.0 with no host', 'GET / HTTP/1.0\r\n\r\n', /^HTTP\/1.1 200/],
    ['CONNECT', 'CONNECT a:1 HTTP/1.1\r\nHost: a\r\n\r\n', /^$/],
  ])('%s gets its answer', async (_, request, expected) => {
    const { url } = await testHost({ limits: { headerTimeout: 400 } })
      .run(() => 'ok')
      .listen();
    expect(await sendRaw(url, request)).toMatch(expected);
  });

  test.each(['h2c', 'websocket'])('a POST that offers an upgrade to %s keeps its body', async (protocol) => {
    const { url } = await testHost()
      .run((context) => context.text())
      .listen();
    const head = `POST / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, close\r\nUpgrade: ${protocol}\r\nContent-Length: 4\r\n\r\n`;
    expect(await sendRaw(url, `${head}body`)).toMatch(/^HTTP\/1.1 200 [^]*\r\n\r\nbody$/);
  });

  test('pipelined requests all complete when their client leaves', async () => {
    const [allBegun, allCompleted] = [deferred(), deferred()];
    const counts = { begun: 0, completed: 0 };
    const host = testHost().run((context) => (context.path === '/slow' ? clientLeft(context) : 'quick'));
    host.on('BeginRequest', () => ++counts.begun === 15 && allBegun.resolve());
    host.on('RequestCompleted', () => ++counts.completed === 15 && allCompleted.resolve());
    const socket = connect(new URL((await host.listen()).url).port, '127.0.0.1');
    socket.write(
      ['/slow', '/quick', '/slow']
        .map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`)
        .join('')
        .repeat(5),
    );
    await allBegun;
    socket.destroy();
    await allCompleted;
    expect(counts).toEqual({ begun: 15, completed: 15 });
  });

  test('an upgrade pipelined behind an unanswered request ends the connection, not the process', async () => {
    const { url } = await testHost().run(clientLeft).listen();
    const upgrade = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
    expect(await sendRaw(url, `GET / HTTP/1.1\r\nHost: a\r\n\r\n${upgrade}`)).toBe('');
  });
});

test.each([3000, null, { port: 'http' }, { port: NaN }])('listen(%j) is refused', async (options) => {
  await expect(testHost().listen(options)).rejects.toMatchObject({ code: 'SH_BAD_OPTION' });
});

test.each([
  [undefined, [expect.stringContaining('foreignUpgrades')]],
  [['/socket.io'], []],
])('another listener for upgrades, with foreignUpgrades %j, logs %j', async (foreignUpgrades, expected) => {
  const host = testHost();
  (await host.listen({ foreignUpgrades })).server.on('upgrade', () => undefined);
  expect(host.logs.map(({ msg }) => msg)).toEqual(expected);
});

test('HTTPS shows the scheme and a client certificate', async () => {
  const host = testHost().run(({ scheme, req }) => [scheme, req.socket.getPeerX509Certificate().subject]);
  const { url } = await host.listen({ tls: { ...server, ca: ca.cert, requestCert: true } });
  const [reply] = await once(https.get(url, { ...client, ca: ca.cert, agent: false }), 'response');
  expect(JSON.parse(await text(reply))).toEqual(['https', 'CN=client']);
});

describe.each([
  ['with TLS', { tls: server }],
  ['in the clear', {}],
])('HTTP/2 %s', (_, options) => {
  async function open(host) {
    const { url } = await host.listen({ ...options, http2: true });
    const connection = http2.connect(url, { ca: ca.cert }).on('error', () => undefined);
    return async (headers, body) => {
      const stream = connection.request(headers).end(body);
      const [reply] = await once(stream, 'response');
      return { status: reply[':status'], headers: reply, body: await buffer(stream), url };
    };
  }

  test('serves routes, bodies of unknown length, streams, HEAD and errors', async () => {
    const host = testHost({ limits: { bodySize: 100_000 } });
    host.post('/echo', async (context) => [
      context.host,
      context.req.httpVersion,
      (await context.text()).length,
    ]);
    host.get('/café', ({ response }) => response.header('keep-alive', 'x').send(Readable.from(['a', 'b'])));
    const send = await open(host);
    const echo = await send({ ':method': 'POST', ':path': '/echo' }, 'x'.repeat(90_000));
    expect(JSON.parse(echo.body)).toEqual([new URL(echo.url).host, '2.0', 90_000]);
    expect(String((await send({ ':path': '/caf\xc3\xa9' })).body)).toBe('ab');
    expect(await send({ ':method': 'HEAD', ':path': '/caf%C3%A9' })).toMatchObject({
      status: 200,
      body: Buffer.alloc(0),
    });
    expect((await send({ ':method': 'POST', ':path': '/echo' }, 'x'.repeat(200_000))).status).toBe(413);
    await host.close();
    expect(host.logs.filter(({ level }) => level > 20)).toEqual([]);
  });

  test('runs Connect middleware and a whole Express app', async () => {
    const app = express().use(express.json());
    app.post(
      '/app',
      (req, res) => ((req.session.seen = true), res.json([req.body, req.hostname, req.httpVersion])),
    );
    const host = testHost()
      .use(compression({ threshold: 0 }))
      .use(session({ secret: 's', resave: false, saveUninitialized: true }))
      .use(app);
    const send = await open(host.get('/route', () => 'route'));
    const reply = await send(
      {
        ':method': 'POST',
        ':path': '/app',
        'content-type': 'application/json',
        'content-length': 3,
        'accept-encoding': 'gzip',
      },
      '[1]',
    );
    expect([JSON.parse(gunzipSync(reply.body)), reply.headers['set-cookie'].length]).toEqual([
      [[1], '127.0.0.1', '2.0'],
      1,
    ]);
    expect(String((await send({ ':path': '/route' })).body)).toBe('route');
  });

  test('runs OWIN middleware', async () => {
    const host = testHost().useOwin((app) =>
      app.run(async (env) => {
        env['owin.ResponseStatusCode'] = 201;
        env['owin.ResponseReasonPhrase'] = 'Made';
        env['owin.ResponseHeaders']['X-Lines'] = ['a', 'b'];
        const names = Object.keys(env['owin.RequestHeaders']);
        const body = await text(env['owin.RequestBody']);
        await env.response.write(JSON.stringify([env['owin.RequestProtocol'], names, body]));
      }),
    );
    const reply = await (await open(host))({ ':method': 'POST', ':path': '/' }, 'sent');
    expect([reply.status, reply.headers['x-lines'], JSON.parse(reply.body)]).toEqual([
      201,
      'a, b',
      ['HTTP/2.0', ['host'], 'sent'],
    ]);
  });

  test('half a reply does not pass for a whole one', async () => {
    const host = testHost().run(async ({ response }) => {
      response.write('half');
      await sleep(5);
      throw new Error('Broken.');
    });
    await expect((await open(host))({ ':path': '/' })).rejects.toThrow('NGHTTP2_INTERNAL_ERROR');
  });

  test.each([
    ['whole', (context) => context.text()],
    ['as a stream', (context) => text(context.body)],
  ])('half a body, read %s after its client has left, is an error', async (_how, read) => {
    const [arrived, outcome] = [deferred(), deferred()];
    const host = testHost().run(async (context) => {
      arrived.resolve();
      await clientLeft(context);
      await sleep(5);
      outcome.resolve(await read(context).catch((error) => error.statusCode));
    });
    const { url } = await host.listen({ ...options, http2: true });
    const connection = http2.connect(url, { ca: ca.cert });
    connection.request({ ':method': 'POST', ':path': '/' }).write('half');
    await arrived;
    connection.destroy();
    expect(await outcome).toBe(400);
  });

  test('notices a cancelled stream', async () => {
    const [arrived, completed] = [deferred(), deferred()];
    const host = testHost().run((context) => (arrived.resolve(), clientLeft(context)));
    host.on('RequestCompleted', (context) => completed.resolve(context.signal.aborted));
    const { url } = await host.listen({ ...options, http2: true });
    const stream = http2.connect(url, { ca: ca.cert }).request({ ':path': '/' });
    await arrived;
    stream.close(http2.constants.NGHTTP2_CANCEL);
    expect(await completed).toBe(true);
  });
});

test('the HTTP/2 server also takes HTTP/1.1 and its WebSockets, and closes their idle connections', async () => {
  const host = testHost({ limits: { shutdownTimeout: 60_000 } }).get('/', ({ req }) => req.httpVersion);
  host.get('/ws', async (context) => (await context.acceptWebSocket()).send('hello'));
  const { url } = await host.listen({ tls: server, http2: true });
  const agent = new https.Agent({ ca: ca.cert, keepAlive: true });
  expect(await text((await once(https.get(url, { agent }), 'response'))[0])).toBe('1.1');
  expect(
    String(await once(new WebSocket(`${url}/ws`, { ca: ca.cert }), 'message').then(([data]) => data)),
  ).toBe('hello');
  await host.close();
});
