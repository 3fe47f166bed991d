import { once } from 'node:events';
import { request } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { deferred, sendRaw, testHost } from '../../../host/testing/hosts.fixture.js';

const post = (host, body, headers) => host.inject({ method: 'POST', url: '/', body, headers });
const chunked = (...chunks) => Readable.from(chunks, { objectMode: false });
const drainFirst = (req, _res, next) => req.resume().on('end', next);

describe.each([
  ['with a length', () => 'x'.repeat(100_000)],
  ['in chunks', () => chunked('x'.repeat(60_000), 'x'.repeat(40_000))],
])('a body %s', (_, body) => {
  test('can be read by the context, again, and then from req', async () => {
    const host = testHost().run(async (context) => {
      const texts = [await context.text(), await context.text(), await text(context.req)];
      return texts.map(({ length }) => length);
    });
    expect((await post(host, body())).json()).toEqual([100_000, 100_000, 100_000]);
  });

  test('can be read after middleware has drained req', async () => {
    const host = testHost().use(drainFirst);
    host.run(async (context) => [(await context.text()).length, (await text(context.body)).length]);
    expect((await post(host, body())).json()).toEqual([100_000, 100_000]);
  });

  test('is refused past the size limit', async () => {
    const host = testHost({ limits: { bodySize: 99_999 } }).run((context) => context.text());
    expect((await post(host, body())).json()).toMatchObject({
      statusCode: 413,
      message: expect.stringContaining('99999'),
    });
  });

  test('is refused past the replay limit only if it is asked for again', async () => {
    const host = () => testHost({ limits: { replaySize: 50_000 } }).use(drainFirst);
    expect(
      (
        await post(
          host().run(() => 'ok'),
          body(),
        )
      ).statusCode,
    ).toBe(200);
    expect(
      (
        await post(
          host().run((context) => context.text()),
          body(),
        )
      ).statusCode,
    ).toBe(413);
  });

  test('streams with no limit', async () => {
    const host = testHost({ limits: { bodySize: 10 } }).run(
      async (context) => (await text(context.body)).length,
    );
    expect((await post(host, body())).json()).toBe(100_000);
  });
});

test('an empty chunked body is empty text, and a missing one is null', async () => {
  const host = testHost().run(async (context) => [
    await context.text(),
    context.method === 'GET' && context.body,
  ]);
  expect([(await post(host, chunked())).json(), (await host.inject('/')).json()]).toEqual([
    ['', false],
    ['', null],
  ]);
});

test('a body that stalls gets a 408', async () => {
  const host = testHost({ limits: { bodyTimeout: 20 } }).run((context) => context.text());
  const reply = await sendRaw(
    (await host.listen()).url,
    'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf',
  );
  expect(reply).toMatch(/^HTTP\/1.1 408 [^]*did not arrive within 20 ms/);
});

test('a body that is cut off is never taken for a whole one', async () => {
  const client = new AbortController();
  const body = new PassThrough();
  let outcome;
  const host = testHost().run(async (context) => {
    const reading = context.text();
    client.abort();
    outcome = await reading.catch((error) => error.message);
  });
  body.write('half');
  await host.inject({ method: 'POST', url: '/', body, signal: client.signal }).catch(() => undefined);
  expect(outcome).toBe('The connection closed before the end of the body.');
});

test('malformed chunking gets a 400 that names the cause, and the request ends', async () => {
  const ended = deferred();
  const host = testHost().run((context) => context.text());
  host.on('RequestCompleted', ended.resolve);
  const head = 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n';
  expect(await sendRaw((await host.listen()).url, `${head}zz\r\n`)).toMatch(/^HTTP\/1.1 400 [^]*chunk size/);
  await ended;
});

test('a connection is reused after a body that was read, and after one that was not', async () => {
  const host = testHost().run((context) =>
    context.path === '/read' ? context.bytes().then(({ length }) => length) : 0,
  );
  const send = (path, extra = '') =>
    `POST ${path} HTTP/1.1\r\nHost: a\r\n${extra}Content-Length: 90000\r\n\r\n${'x'.repeat(90_000)}`;
  const reply = await sendRaw(
    (await host.listen()).url,
    send('/read') + send('/skip') + send('/read', 'Connection: close\r\n'),
  );
  expect(reply.match(/\r\n\r\n\d+/g).map(Number)).toEqual([90_000, 0, 90_000]);
});

test.each([
  ['/read', true],
  ['/refuse', false],
])('100 Continue is sent only when the body is read: %s', async (path, isAsked) => {
  const host = testHost().run((context) =>
    context.path === '/read' ? context.text() : context.response.status(403),
  );
  const { url } = await host.listen();
  let continued = false;
  const upload = request(url + path, {
    method: 'POST',
    agent: false,
    headers: { expect: '100-continue', 'content-length': 2 },
  });
  upload.on('continue', () => ((continued = true), upload.end('hi')));
  const [reply] = await once(upload, 'response');
  expect([continued, await text(reply)]).toEqual([isAsked, isAsked ? 'hi' : '']);
  upload.destroy();
});
