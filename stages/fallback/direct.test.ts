import { once } from 'node:events';
import { Agent, request } from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { WebSocket, WebSocketServer } from 'ws';
import { makeCertificates } from '../../host/testing/certificates.fixture.js';
import { deferred, sendRaw, testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from './legacy.fixture.js';

const LARGE = Buffer.alloc(3_000_000, 'x');
const NTLM = { authorization: 'NTLM token' };

const inFrontOf = async ({ url }, options) => (await testHost().fallback(url).listen(options)).url;

/** Runs a client against the old app and then through the host. Both must get `expected`. */
async function compare(legacy, client, expected) {
  const direct = await client(legacy.url);
  const forwarded = await client(await inFrontOf(legacy));
  expect({ direct, forwarded }).toEqual({ direct: expected, forwarded: expected });
}

/** One connection, on which a test writes bytes and waits for those of a reply. */
function dial(url) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  const chunks = socket[Symbol.asyncIterator]();
  const readUntil = async (end) => {
    let read = '';
    while (!end.test(read)) {
      const { value, done } = await chunks.next();
      if (done) throw new Error(`The connection closed after: ${read}`);
      read += value;
    }
    return read;
  };
  return { socket, readUntil };
}

/** Sends one byte of an upload, takes the whole reply, sends the rest, and asks again. Gives both statuses. */
async function uploadInTwoParts(url, { isChunked, header = 'X-Plain: 1', end }) {
  const { socket, readUntil } = dial(url);
  const framing = isChunked ? 'Transfer-Encoding: chunked' : `Content-Length: ${LARGE.length + 1}`;
  socket.write(
    `POST / HTTP/1.1\r\nHost: a\r\n${header}\r\n${framing}\r\n\r\n${isChunked ? '1\r\nx\r\n' : 'x'}`,
  );
  const first = await readUntil(end);
  socket.write(isChunked ? `${LARGE.length.toString(16)}\r\n${LARGE}\r\n0\r\n\r\n` : LARGE);
  socket.write('GET /next HTTP/1.1\r\nHost: a\r\n\r\n');
  const second = await readUntil(/\r\n\r\n/);
  socket.destroy();
  return [first, second].map((reply) => Number(reply.split(' ')[1]));
}

describe.each([
  ['a stated length', false],
  ['chunks', true],
])('a reply in the middle of an upload with %s', (_, isChunked) => {
  describe.each([
    ['no body', (res) => res.end(), /\r\n\r\n/],
    ['a body', (res) => res.end('early'), /early/],
    // The host states the length of a reply that it has whole.
    ['chunks', (res) => res.write('ear', () => res.end('ly')), /early$|\r\n0\r\n\r\n/],
  ])('that has %s', (_, finish, end) => {
    const answering = (status, isKnown = () => true) =>
      startLegacy(
        (req, res) => {
          if (req.url === '/next') return res.writeHead(isKnown(req.socket) ? 204 : 403).end();
          req.socket.upload = buffer(req).catch(() => 'cut off');
          finish(Object.assign(res, { statusCode: status }));
        },
        { isRaw: true },
      );

    test('leaves the connection fit for the next request', async () => {
      await compare(await answering(413), (url) => uploadInTwoParts(url, { isChunked, end }), [413, 204]);
    });

    test('keeps the connection on which NTLM has begun', async () => {
      const legacy = await answering(401, (socket) => 'upload' in socket);
      const header = 'Authorization: NTLM first';
      await compare(legacy, (url) => uploadInTwoParts(url, { isChunked, header, end }), [401, 204]);
    });

    test('and accepts it is followed by the whole upload', async () => {
      const legacy = await answering(202);
      const client = async (url) => {
        const arrived = once(legacy.server, 'request');
        await uploadInTwoParts(url, { isChunked, end });
        return (await (await arrived)[0].socket.upload).length;
      };
      await compare(legacy, client, LARGE.length + 1);
    });
  });
});

test.each([302, 413])('an HTTP/2 upload that gets a %i before its end can finish', async (status) => {
  const legacy = await startLegacy((_req, res) => res.writeHead(status).end('early'), { isRaw: true });
  const client = http2.connect(await inFrontOf(legacy, { http2: true }));
  const upload = client.request({ ':method': 'POST' });
  upload.write('part');
  const [[headers]] = await Promise.all([once(upload, 'response'), once(upload.resume(), 'end')]);
  await once(upload.end(LARGE), 'close');
  expect([headers[':status'], upload.rstCode]).toEqual([status, 0]);
  client.close();
});

describe('an upload that is broken off after it was accepted', () => {
  async function accepting() {
    const closed = deferred();
    const legacy = await startLegacy(
      (req, res) => {
        req.resume().on('end', () => closed.resolve('whole'));
        req.socket.once('close', () => closed.resolve('cut off'));
        res.end('early');
      },
      { isRaw: true },
    );
    return { legacy, closed };
  }

  test('is broken off for the old app too', async () => {
    const { legacy, closed } = await accepting();
    const upload = request(await inFrontOf(legacy), { method: 'POST' }).on('error', () => undefined);
    upload.write('part');
    await text((await once(upload, 'response'))[0]);
    upload.destroy();
    expect(await closed).toBe('cut off');
  });

  test('does not pass for whole when the client has HTTP/2', async () => {
    const { legacy, closed } = await accepting();
    const client = http2.connect(await inFrontOf(legacy, { http2: true }));
    const upload = client.request({ ':method': 'POST' }).on('error', () => undefined);
    upload.write('part');
    await once(upload.resume(), 'end');
    upload.destroy(new Error('Gave up'));
    expect(await closed).toBe('cut off');
    client.close();
  });
});

describe.each([
  ['a shared connection', {}],
  ['a pinned connection', NTLM],
])('on %s', (_, headers) => {
  const get = async (url, options) =>
    (await once(request(url, { agent: false, headers, ...options }).end(), 'response'))[0];

  test('a request is sent again only if the connection had been used before', async () => {
    const legacy = await startLegacy((req, res) => (req.url === '/ok' ? res.end() : req.socket.destroy()));
    const url = await inFrontOf(legacy);
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    for (const path of ['/new', '/ok', '/reused', '/new']) await text(await get(url + path, { agent }));
    expect(legacy.seen.map((each) => each.url)).toEqual(['/new', '/ok', '/reused', '/reused', '/new']);
    agent.destroy();
  });

  test('a slow old app is a 504', async () => {
    const host = testHost().fallback((await startLegacy(() => undefined)).url, { timeout: 50 });
    expect((await host.inject({ url: '/', headers })).statusCode).toBe(504);
  });

  test('a WebSocket is tunnelled', async () => {
    const legacy = await startLegacy();
    new WebSocketServer({ server: legacy.server }).on('connection', (socket) => socket.send('welcome'));
    const client = async (url) => {
      const socket = new WebSocket(url, { headers });
      const [message] = await once(socket, 'message');
      socket.terminate();
      return String(message);
    };
    await compare(legacy, client, 'welcome');
  });

  test('tls.servername is the name that is asked for and checked, whatever the Host', async () => {
    const { ca, server } = makeCertificates();
    const legacy = https.createServer(server, (req, res) => res.end(req.socket.servername));
    await once(legacy.listen(0, '127.0.0.1'), 'listening');
    const ask = (servername, host) =>
      testHost()
        .fallback(`https://127.0.0.1:${legacy.address().port}`, {
          preserveHost: true,
          tls: { ca: ca.cert, servername },
        })
        .inject({ url: '/', headers: { ...headers, host } });
    expect((await ask('localhost', 'shop.test')).body).toBe('localhost');
    expect((await ask('other.test', 'localhost')).statusCode).toBe(502);
    expect((await ask(undefined, 'localhost:81')).body).toBe('localhost');
    legacy.close().closeAllConnections();
  });

  const many = Object.fromEntries(Array.from({ length: 2500 }, (_, at) => [`x-${at}`, 'v']));
  const countOf = (received) => Object.keys(received).filter((name) => name in many).length;

  test('thousands of headers pass both ways, on a socket and in memory', async () => {
    const legacy = await startLegacy((req, res) =>
      res.writeHead(200, many).end(String(countOf(req.headers))),
    );
    legacy.server.maxHeadersCount = 0;
    const sent = { ...headers, ...many };
    const client = async (url, options) => {
      const send = url.startsWith('https') ? https.request : request;
      const asking = send(url, { ...options, agent: false, headers: sent, maxHeaderSize: 65_536 });
      asking.maxHeadersCount = 0;
      const [reply] = await once(asking.end(), 'response');
      return [Number(await text(reply)), countOf(reply.headers)];
    };
    await compare(legacy, client, [2500, 2500]);

    const { ca, server: tls } = makeCertificates();
    for (const options of [{ tls }, { tls, http2: true }])
      expect(await client(await inFrontOf(legacy, options), { ca: ca.cert })).toEqual([2500, 2500]);
    const injected = await testHost().fallback(legacy.url).inject({ url: '/', headers: sent });
    expect([Number(injected.body), countOf(injected.headers)]).toEqual([2500, 2500]);
  });

  describe('a reply with the transfer coding', () => {
    async function ask(coding, bytes, method = 'GET') {
      const legacy = await startLegacy((_req, res) => {
        res.setHeader('transfer-encoding', coding);
        if (!String(coding).endsWith('chunked')) res.setHeader('connection', 'close');
        res.end(bytes);
      });
      return testHost().fallback(legacy.url).inject({ method, url: '/', headers });
    }

    test.each([
      ['gzip, chunked', gzipSync],
      [['X-GZIP', 'chunked'], gzipSync],
      ['gzip', gzipSync],
      ['deflate,chunked', deflateSync],
      ['gzip, br, chunked', (bytes) => brotliCompressSync(gzipSync(bytes))],
      ['identity, chunked', (bytes) => bytes],
    ])('%j is decoded', async (coding, encode) => {
      expect((await ask(coding, encode(LARGE))).rawBody.equals(LARGE)).toBe(true);
    });

    test.each(['compress, chunked', 'gzip, chunked'])(
      '%j that cannot be decoded is a 502',
      async (coding) => {
        const legacy = await startLegacy((_req, res) =>
          res.setHeader('transfer-encoding', coding).end('plain'),
        );
        expect((await get(await inFrontOf(legacy))).resume().statusCode).toBe(502);
      },
    );

    test('"compress, chunked" is no matter to HEAD', async () => {
      expect((await ask('compress, chunked', '', 'HEAD')).statusCode).toBe(200);
    });
  });
});

test('an HTTP/2 client may send a thousand cookies, each as a field', async () => {
  const legacy = await startLegacy((req, res) => res.end(req.headers.cookie));
  const cookie = Array.from({ length: 1000 }, (_, at) => `c${at}=1`);
  const client = http2.connect(await inFrontOf(legacy, { http2: true }));
  expect(await text(client.request({ cookie }))).toBe(cookie.join('; '));
  client.close();
});

test('a pinned request is framed as it was sent, and keeps bytes outside ASCII', async () => {
  const legacy = await startLegacy();
  const head = 'POST / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nAuthorization: NTLM a\r\n';
  const client = async (url) => {
    await sendRaw(url, `${head}Content-Length: 2\r\nContent-Disposition: \xe9\r\n\r\nab`);
    await sendRaw(url, `${head}Content-Length: 0\r\n\r\n`);
    return legacy.seen
      .splice(0)
      .map(({ headers, body }) => [headers['content-length'], headers['content-disposition'], String(body)]);
  };
  await compare(legacy, client, [
    ['2', '\xe9', 'ab'],
    ['0', undefined, ''],
  ]);
});

test.each(['1', '9'])('a body of 4 bytes whose length middleware has set to %s is a 502', async (length) => {
  const host = testHost().fallback((await startLegacy()).url);
  host.on('BeginRequest', ({ headers }) => headers.set('content-length', length));
  expect((await host.inject({ method: 'POST', url: '/', headers: NTLM, body: 'body' })).statusCode).toBe(502);
});
