import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import bodyParser from 'body-parser';
import compression from 'compression';
import multer from 'multer';
import { WebSocket, WebSocketServer } from 'ws';
import { makeCertificates } from '../../host/testing/certificates.fixture.js';
import { deferred, sendRaw, testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from './legacy.fixture.js';

const pairs = (raw) => raw.flatMap((name, at) => (at % 2 === 0 ? `${name}: ${raw[at + 1]}` : []));

describe('the request', () => {
  test.each(['/a%2fb/../C//d.aspx;x?q=%7e+%zz&q', '/r%65ports/', '/?', '/(S(abc))/x.aspx'])(
    'keeps the bytes of %s',
    async (url) => {
      const legacy = await startLegacy();
      await testHost().fallback(legacy.url).inject(url);
      expect(legacy.seen[0].url).toBe(url);
    },
  );

  test('goes to its new address after a rewrite', async () => {
    const legacy = await startLegacy();
    const host = testHost().fallback(legacy.url);
    await host.on('BeginRequest', (context) => context.rewritePath('/new page.aspx')).inject('/old?a=1');
    expect(legacy.seen[0].url).toBe('/new%20page.aspx?a=1');
  });

  test('keeps repeated headers, and loses hop-by-hop and spoofed ones', async () => {
    const legacy = await startLegacy();
    const host = testHost().fallback(legacy.url);
    host.on(
      'BeginRequest',
      (context) => (context.headers.set('x-added', '1'), context.headers.delete('x-removed')),
    );
    let id;
    host.on('EndRequest', (context) => (id = context.id));
    const sent = [
      ...[
        'Host: shop.test',
        'SOAPAction: "é"',
        'X-Twice: a',
        'X-Twice: b',
        'X-Removed: 1',
        'traceparent: 00-abc-def-01',
        'tracestate: shop=1',
      ],
      ...[
        'Connection: close, X-Private, X-Forwarded-For',
        'X-Private: 1',
        'Keep-Alive: 5',
        'TE: trailers',
        'Proxy-Authorization: x',
      ],
      ...[
        'X-Forwarded-For: 10.0.0.1',
        'X_Forwarded_For: 10.0.0.1',
        'Forwarded: for=10.0.0.1',
        'X-Forwarded-Proto: https',
      ],
      ...[
        'X-Real-IP: 10.0.0.1',
        'X-Original-URL: /admin',
        'X-Rewrite-URL: /admin',
        'X-ARR-ClientCert: x',
        'X-Request-Id: mine',
      ],
    ];
    await sendRaw((await host.listen()).url, `GET / HTTP/1.1\r\n${sent.join('\r\n')}\r\n\r\n`);
    expect(pairs(legacy.seen[0].rawHeaders)).toEqual([
      `host: ${new URL(legacy.url).host}`,
      'connection: keep-alive',
      ...[
        'SOAPAction: "é"',
        'X-Twice: a',
        'X-Twice: b',
        'traceparent: 00-abc-def-01',
        'tracestate: shop=1',
        'x-added: 1',
      ],
      ...[
        'X-Forwarded-For: 127.0.0.1',
        'X-Forwarded-Proto: http',
        'X-Forwarded-Host: shop.test',
        `X-Request-Id: ${id}`,
      ],
      expect.stringMatching(/^CDN-Loop: stagehost-/),
    ]);
  });

  test('passes on what a trusted proxy says, and its request id', async () => {
    const legacy = await startLegacy();
    const headers = {
      'x-forwarded-for': '10.9.9.9, 198.51.100.7',
      'x-forwarded-proto': 'https',
      'x-request-id': 'lb-1',
      host: 'shop.test',
    };
    await testHost({ trustProxy: 'loopback' })
      .fallback(legacy.url, { preserveHost: true })
      .inject({ url: '/', headers });
    expect(legacy.seen[0].headers).toMatchObject({ ...headers, 'x-forwarded-for': '198.51.100.7' });
  });

  const multipart =
    '--b\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\n\x00\xff\r\n--b--\r\n';

  describe.each([
    ['nothing', (host) => host],
    ['a body parser', (host) => host.use(bodyParser.urlencoded()).use(multer().any())],
    ['the host', (host) => host.on('AuthorizeRequest', (context) => context.formData())],
  ])('after %s has read it', (_, prepare) => {
    test.each([
      ['a form', 'application/x-www-form-urlencoded', Buffer.from('a=%7e+1&a=2&')],
      ['multipart', 'multipart/form-data; boundary=b', Buffer.from(multipart, 'latin1')],
    ])('%s arrives with identical bytes', async (_, type, bytes) => {
      const legacy = await startLegacy();
      const host = prepare(testHost()).fallback(legacy.url);
      for (const body of [bytes, Readable.from([bytes])])
        await host.inject({ method: 'POST', url: '/', body, headers: { 'content-type': type } });
      expect(legacy.seen.map(({ body }) => body)).toEqual([bytes, bytes]);
    });
  });

  test('is refused when middleware has used up more than can be replayed', async () => {
    const legacy = await startLegacy();
    const host = testHost({ limits: { replaySize: 10 } })
      .use(bodyParser.raw({ type: () => true }))
      .fallback(legacy.url);
    expect([
      (await host.inject({ method: 'POST', url: '/', body: 'x'.repeat(11) })).statusCode,
      legacy.seen,
    ]).toEqual([413, []]);
  });

  test('is not held to the parsing limits or the handler time-out', async () => {
    const legacy = await startLegacy((_req, res) => setTimeout(() => res.end('slow'), 80));
    const host = testHost({ limits: { bodySize: 1, parameters: 1, handlerTimeout: 20 } }).fallback(
      legacy.url,
    );
    for (const method of ['PUT', 'POST'])
      expect((await host.inject({ method, url: '/?a&b', body: '{"bad' })).body).toBe('slow');
  });

  test('from an HTTP/2 client is sent as HTTP/1.1', async () => {
    const legacy = await startLegacy((_req, res) => res.writeHead(200, 'Fine').end('legacy'));
    const { url } = await testHost().fallback(legacy.url).listen({ http2: true });
    const stream = http2.connect(url).request({ ':method': 'POST', ':path': '/a', cookie: ['a=1', 'b=2'] });
    expect(await text(stream.end('body'))).toBe('legacy');
    expect(legacy.seen[0]).toMatchObject({
      url: '/a',
      body: Buffer.from('body'),
      headers: { cookie: 'a=1; b=2' },
    });
  });

  test('reaches an https upstream only if its certificate is trusted', async () => {
    const { ca, server } = makeCertificates();
    const legacy = https
      .createServer(server, (_req, res) => res.setHeader('connection', 'close').end('secure'))
      .listen(0, '127.0.0.1');
    await once(legacy, 'listening');
    const ask = (options) =>
      testHost().fallback(`https://127.0.0.1:${legacy.address().port}`, options).inject('/');
    expect([(await ask({ tls: { ca: ca.cert } })).body, (await ask()).statusCode]).toEqual(['secure', 502]);
    legacy.close();
  });
});

describe('the reply', () => {
  test('keeps its status, reason, repeated headers and bytes, and gains no content type', async () => {
    const body = gzipSync('hello');
    const legacy = await startLegacy((_req, res) => {
      const lines = [
        'WWW-Authenticate',
        'Negotiate',
        'WWW-Authenticate',
        'NTLM',
        'Content-Encoding',
        'gzip',
        'Connection',
        'X-Hop',
        'X-Hop',
        '1',
      ];
      res.writeHead(299, 'Custom Reason', [...lines, 'X-Name', 'é']).end(body);
    });
    const { url } = await testHost().fallback(legacy.url).listen();
    const [reply] = await once(request(url, { agent: false }).end(), 'response');
    expect([reply.statusCode, reply.statusMessage, Buffer.concat(await reply.toArray())]).toEqual([
      299,
      'Custom Reason',
      body,
    ]);
    expect(reply.headersDistinct).toMatchObject({
      'www-authenticate': ['Negotiate', 'NTLM'],
      'x-name': ['é'],
    });
    expect([reply.headers['content-type'], reply.headers['x-hop']]).toEqual([undefined, undefined]);
  });

  test('to HEAD keeps its length', async () => {
    const legacy = await startLegacy((_req, res) => res.setHeader('content-length', 1234).end());
    expect(
      (await testHost().fallback(legacy.url).inject({ method: 'HEAD', url: '/' })).headers['content-length'],
    ).toBe('1234');
  });

  test('has our cookie and both of the old app’s, and both Vary lists', async () => {
    const legacy = await startLegacy((_req, res) =>
      res.writeHead(200, { 'set-cookie': ['b=2', 'c=3'], vary: 'Accept' }).end(),
    );
    const host = testHost().fallback(legacy.url);
    host.on('BeginRequest', ({ response }) => void response.cookie('a', '1').header('vary', 'Origin'));
    expect((await host.inject('/')).headers).toMatchObject({
      'set-cookie': ['a=1; Path=/', 'b=2', 'c=3'],
      vary: 'Origin, Accept',
    });
  });

  test('that breaks off is broken off for the client too', async () => {
    const legacy = await startLegacy((_req, res) =>
      res.write('half', () => setTimeout(() => res.destroy(), 10)),
    );
    await expect(testHost().fallback(legacy.url).inject('/')).rejects.toThrow('aborted');
  });

  test('that comes before the end of an upload gets through', async () => {
    const legacy = await startLegacy((req, res) => (req.resume(), res.writeHead(413).end('too big')), {
      isRaw: true,
    });
    const { url } = await testHost().fallback(legacy.url).listen();
    const upload = request(url, { method: 'POST', agent: false }).on('error', () => undefined);
    upload.write('the first part');
    const [reply] = await once(upload, 'response');
    expect([reply.statusCode, await text(reply)]).toEqual([413, 'too big']);
    upload.destroy();
  });
});

describe('streams', () => {
  test.each([
    ['alone', (host) => host],
    ['behind compression', (host) => host.use(compression())],
  ])('an event stream is unbuffered %s, and the client leaving closes it', async (_, prepare) => {
    const opened = deferred();
    const legacy = await startLegacy((_req, res) => {
      res.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
      opened.resolve(res);
    });
    const reader = (
      await fetch((await prepare(testHost()).fallback(legacy.url).listen()).url)
    ).body.getReader();
    const source = await opened;
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      source.write(event);
      expect(Buffer.from((await reader.read()).value).toString()).toBe(event);
    }
    await Promise.all([once(source, 'close'), reader.cancel()]);
  });

  test('the client leaving before the reply is passed on, and is no error', async () => {
    const client = new AbortController();
    const closed = deferred();
    const legacy = await startLegacy((_req, res) => (res.on('close', closed.resolve), client.abort()));
    const host = testHost().fallback(legacy.url);
    await expect(host.inject({ url: '/', signal: client.signal })).rejects.toThrow('aborted');
    await closed;
    expect(host.logs).toEqual([]);
  });

  test('a stalled reader holds up the writer, in both directions, and no byte is lost', async () => {
    const [chunk, COUNT] = [randomBytes(1 << 20), 96];
    let produced = 0;
    const legacy = await startLegacy((req, res) => req.pipe(res), { isRaw: true });
    const { url } = await testHost().fallback(legacy.url).listen();
    const upload = request(url, { method: 'POST', agent: false });
    const sending = pipeline(
      new Readable({
        read() {
          this.push(produced++ < COUNT ? chunk : null);
        },
      }),
      upload,
    );
    const [reply] = await once(upload, 'response');
    for (let before = -1; before !== produced; await sleep(100)) before = produced;
    expect(produced).toBeLessThan(COUNT);

    const [received, expected] = [createHash('md5'), createHash('md5')];
    for await (const part of reply) received.update(part);
    for (let count = 0; count < COUNT; count++) expected.update(chunk);
    await sending;
    expect(received.digest('hex')).toBe(expected.digest('hex'));
  });
});

describe('WebSockets', () => {
  async function tunnel(path = '/hub') {
    const legacy = await startLegacy();
    const server = new WebSocketServer({
      server: legacy.server,
      path: '/hub',
      handleProtocols: () => 'json',
    });
    server.on(
      'connection',
      (socket) => (socket.send('welcome'), socket.on('message', (data) => socket.send(`echo ${data}`))),
    );
    const host = testHost().fallback(legacy.url).authorize('/private');
    const accepted = once(server, 'connection').then(([socket]) => socket);
    return { host, accepted, client: new WebSocket((await host.listen()).url + path, ['json']) };
  }

  test('are tunnelled with their sub-protocol, and closing one side closes the other', async () => {
    const { client, accepted } = await tunnel();
    expect([String((await once(client, 'message'))[0]), client.protocol]).toEqual(['welcome', 'json']);
    client.send('hi');
    expect(String((await once(client, 'message'))[0])).toBe('echo hi');
    (await accepted).close(4000);
    expect((await once(client, 'close'))[0]).toBe(4000);
  });

  test.each(['client', 'old app', 'host'])('close at both ends when the %s goes away', async (who) => {
    const { host, client, accepted } = await tunnel();
    await once(client, 'message');
    const far = await accepted;
    const closed = Promise.all([once(client, 'close'), once(far, 'close')]);
    await { client: () => client.terminate(), 'old app': () => far.terminate(), host: () => host.close() }[
      who
    ]();
    expect(await closed).toHaveLength(2);
  });

  test.each([
    ['/private', 401],
    ['/elsewhere', 400],
  ])('to %s are refused with %d, by a guard or by the old app', async (path, status) => {
    const [, reply] = await once((await tunnel(path)).client, 'unexpected-response');
    expect(reply.resume().statusCode).toBe(status);
  });

  test('no other upgrade is tunnelled', async () => {
    const legacy = await startLegacy();
    const { url } = await testHost().fallback(legacy.url).listen();
    expect(
      await sendRaw(url, 'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: H2C, x\r\n\r\n'),
    ).toMatch(/legacy$/);
    expect(legacy.seen[0].headers.upgrade).toBeUndefined();
  });
});

test.each(['NTLM', 'Negotiate'])(
  'two clients never share a socket on which %s has named a user',
  async (scheme) => {
    const users = new WeakMap();
    const legacy = await startLegacy((req, res) => {
      if (req.headers.authorization) users.set(req.socket, req.headers.authorization.split(' ')[1]);
      res.end(users.get(req.socket) ?? 'anonymous');
    });
    const { url } = await testHost().fallback(legacy.url).listen();
    const [a, b, c] = [1, 2, 3].map(() => new Agent({ keepAlive: true, maxSockets: 1 }));
    const ask = async (agent, user) =>
      text(
        (
          await once(
            request(url, { agent, headers: user ? { authorization: `${scheme} ${user}` } : {} }).end(),
            'response',
          )
        )[0],
      );
    await ask(a, 'first');
    await ask(b, 'second');
    for (let round = 0; round < 3; round++)
      expect([await ask(c), await ask(a), await ask(b)]).toEqual(['anonymous', 'first', 'second']);

    a.destroy();
    const connections = () =>
      new Promise((resolve) => legacy.server.getConnections((_error, count) => resolve(count)));
    while ((await connections()) > 2) await sleep(5);
  },
);

describe('faults', () => {
  test('the old app being down is a 502, with its cause in the log alone', async () => {
    const legacy = await startLegacy();
    legacy.server.close();
    const host = testHost().fallback(legacy.url);
    const { url } = await host.listen();
    for (const options of [{}, { method: 'POST', body: 'x'.repeat(100_000) }]) {
      const reply = await fetch(url, options);
      expect([reply.status, await reply.text()]).toEqual([502, expect.not.stringContaining('127.0.0.1')]);
    }
    expect(host.logs[0]).toMatchObject({
      level: 50,
      err: { message: expect.stringContaining('ECONNREFUSED') },
    });
  });

  test('the old app being slow is a 504, and the request is not repeated', async () => {
    const legacy = await startLegacy(() => undefined);
    const host = testHost().fallback(legacy.url, { timeout: 50 });
    expect([(await host.inject('/')).statusCode, legacy.seen.length]).toEqual([504, 1]);
    expect(host.logs[0].err.message).toContain('HEADERS_TIMEOUT');
  });

  test.each([
    ['GET', undefined, 200, 2],
    ['PUT', 'body', 200, 2],
    ['POST', 'body', 502, 1],
    ['POST', undefined, 502, 1],
    ['PATCH', 'body', 502, 1],
  ])(
    'on a kept-alive socket that the old app closes, %s with %p gets %d after %d tries',
    async (method, body, status, tries) => {
      const legacy = await startLegacy((req, res) =>
        legacy.seen.length === 2 ? req.socket.destroy() : res.end(),
      );
      const host = testHost().fallback(legacy.url);
      await host.inject('/warm');
      expect((await host.inject({ method, url: '/', body })).statusCode).toBe(status);
      expect(legacy.seen.slice(1).map((each) => String(each.body))).toEqual(Array(tries).fill(body ?? ''));
    },
  );

  test('an idempotent request is retried only once', async () => {
    const waiting = [];
    const legacy = await startLegacy((req, res) => {
      if (req.url !== '/warm') req.socket.destroy();
      else if (waiting.push(res) === 3) waiting.forEach((each) => each.end());
    });
    const host = testHost().fallback(legacy.url);
    await Promise.all([1, 2, 3].map(() => host.inject('/warm')));
    expect([(await host.inject('/')).statusCode, legacy.seen.slice(3).length]).toEqual([502, 2]);
  });

  test('a fallback that points at the host itself is named', async () => {
    const { server, url } = await startLegacy();
    await once(server.close(), 'close');
    const host = testHost().fallback(url);
    await host.listen({ port: Number(new URL(url).port) });
    expect((await host.inject('/')).json()).toMatchObject({
      statusCode: 508,
      message: 'The fallback leads back to this host.',
    });
  });
});
