import { once } from 'node:events';
import { createReadStream, readFileSync } from 'node:fs';
import { get } from 'node:http';
import { Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setImmediate as turn } from 'node:timers/promises';
import { createGzip, gunzipSync } from 'node:zlib';
import compression from 'compression';
import { deferred, testHost } from '../../../host/testing/hosts.fixture.js';

const BODY = 'owin.ResponseBody';
const BLOCK = Buffer.alloc(64 * 1024, 'x');
const FILE = 'LICENSE';
const running = (handler, host = testHost()) => host.useOwin((app) => app.run(handler));
const errorsOf = (host) => host.logs.filter(({ level }) => level >= 50 || level === 'error');

test('middleware that writes and does not call next has answered', async () => {
  const host = running((env) => {
    env['owin.ResponseHeaders']['Content-Length'] = ['5'];
    env[BODY].write('hello');
  }).run(() => 'handler');
  expect(await host.inject('/')).toMatchObject({ body: 'hello', headers: { 'content-length': '5' } });
});

test.each([
  ['writes', (body) => [1, 2, 3].forEach(() => body.write(BLOCK))],
  ['an end', (body) => [body.write(BLOCK), body.write(BLOCK), body.end(BLOCK)]],
  ['a pipe', (body) => Readable.from([BLOCK, BLOCK, BLOCK]).pipe(body)],
])('%s that nobody waits for still goes out whole', async (_name, write) => {
  const hosts = [
    running((env) => void write(env[BODY])),
    testHost().run(({ owin }) => void write(owin[BODY])),
  ];
  for (const host of hosts) expect((await host.inject('/')).rawBody.length).toBe(3 * BLOCK.length);
});

test('a buffer can be filled again once its write has resolved', async () => {
  const host = running(async ({ response }) => {
    const reused = Buffer.alloc(2);
    for (const letter of 'abc') await response.write(reused.fill(letter));
  });
  expect((await host.inject('/')).body).toBe('aabbcc');
});

test.each([
  ['text', () => 'middle'],
  ['a stream', () => Readable.from(['mid', 'dle'])],
])('what is written before and after next surrounds a native reply of %s', async (_name, handler) => {
  const host = testHost().useOwin((app) =>
    app.use(async (env, next) => {
      if (env.request.path === '/both') env[BODY].write(BLOCK);
      await next();
      await env.response.write('>');
    }),
  );
  host.run(handler);
  expect((await host.inject('/')).body).toBe('middle>');
  expect((await host.inject('/both')).body).toBe(`${BLOCK}middle>`);
});

test('the first byte waits for the work that the reply depends on', async () => {
  const host = running(async (env) => {
    const { response } = env['stagehost.Context'];
    response.writer.beforeReply(() => turn().then(() => response.header('x-saved', 'yes')));
    env[BODY].write('a');
  });
  expect(await host.inject('/')).toMatchObject({ body: 'a', headers: { 'x-saved': 'yes' } });
});

test('a writer is held back until the client reads', async () => {
  let written = 0;
  const host = running(async ({ response }) => {
    for (; written < 100; written++) await response.write(BLOCK);
  });
  const { message } = await (
    await host.lifetime.start()
  ).application.send({ method: 'GET', url: '/', headers: {} });
  for (let turns = 0; turns < 500; turns++) await turn();
  expect(written).toBeLessThan(10);
  expect((await buffer(message)).length).toBe(100 * BLOCK.length);
});

test('Connect compression sees what OWIN writes', async () => {
  const host = running(async ({ response }) => {
    response.contentType = 'text/plain';
    for (let n = 0; n < 5; n++) await response.write(BLOCK);
  }, testHost().use(compression()));
  const { rawBody } = await host.inject({ url: '/', headers: { 'accept-encoding': 'gzip' } });
  expect(gunzipSync(rawBody).length).toBe(5 * BLOCK.length);
});

test('a write after the end is dropped with a warning', async () => {
  const host = running(async (env) => {
    env[BODY].end('done');
    await env.response.write('late');
    env[BODY].end('later');
  });
  expect((await host.inject('/')).body).toBe('done');
  expect(host.logs.filter(({ msg }) => msg.includes('was dropped'))).toHaveLength(2);
  expect(errorsOf(host)).toEqual([]);
});

function* plenty() {
  for (let n = 0; n < 10_000; n++) yield BLOCK;
}

test.each([
  [
    'awaited writes',
    async (env) => {
      for (const block of plenty()) await env.response.write(block);
    },
  ],
  [
    'drain',
    async (env) => {
      for (const block of plenty()) if (!env[BODY].write(block)) await once(env[BODY], 'drain');
    },
  ],
  ['pipeline', (env) => pipeline(Readable.from(plenty()), env[BODY])],
  ['pipe', (env) => void Readable.from(plenty()).pipe(env[BODY])],
])('a client that leaves during %s ends the request cleanly', async (_name, handler) => {
  const completed = deferred();
  const host = running(handler).on('RequestCompleted', ({ owin }) =>
    completed.resolve(owin['owin.CallCancelled'].aborted),
  );
  get((await host.listen()).url, (res) => res.once('data', () => res.destroy()));
  expect(await completed).toBe(true);
  expect(errorsOf(host)).toEqual([]);
});

describe('failures', () => {
  const catching = (answer) =>
    testHost().useOwin((app) => app.use((env, next) => next().catch(() => answer(env))));

  test('middleware that catches an error and writes has handled it', async () => {
    const host = catching(({ response }) => response.write('sorry')).run(({ response }) => {
      response.text('half');
      throw new Error('failed');
    });
    expect((await host.inject('/')).body).toBe('sorry');
  });

  test('an error after the first byte breaks the connection, even if a status is then set', async () => {
    const host = running(
      async ({ response }) => {
        await response.write('half');
        throw new Error('failed');
      },
      catching(({ response }) => (response.statusCode = 500)),
    );
    await expect(host.inject('/')).rejects.toThrow();
  });

  test.each([
    ['a piped stream that fails', (env) => void createReadStream('no-such-file').pipe(env[BODY])],
    [
      'a failing OnSendingHeaders callback',
      (env) => {
        env.response.onSendingHeaders(() => JSON.parse('{'));
        env[BODY].write('hello');
      },
    ],
  ])('%s is a 500', async (_name, handler) => {
    expect((await running(handler).inject('/')).statusCode).toBe(500);
  });

  test('a request can still be answered after a pipeline has failed to start', async () => {
    const host = running((env) =>
      pipeline(createReadStream('no-such-file'), env[BODY]).catch(() => env.response.write('missing')),
    );
    expect((await host.inject('/')).body).toBe('missing');
  });
});

describe('a replaced body', () => {
  const gzip = (next) => async (env) => {
    const zip = createGzip();
    zip.pipe(env[BODY]);
    env[BODY] = zip;
    env.response.headers.set('content-encoding', 'gzip');
    await next(env);
  };
  const zipping = () => testHost().useOwin((app) => app.use(gzip));

  test.each([
    ['an OWIN writer', ({ owin }) => owin.response.write('hello'), 'hello'],
    ['sendfile', ({ owin }) => owin.response.sendFile(FILE), readFileSync(FILE, 'utf8')],
    ['native JSON', () => ({ a: 1 }), '{"a":1}'],
    ['a native stream', () => Readable.from([BLOCK, BLOCK]), `${BLOCK}${BLOCK}`],
  ])('receives the reply of %s', async (_name, handler, expected) => {
    expect(gunzipSync((await zipping().run(handler).inject('/')).rawBody).toString()).toBe(expected);
  });

  test('is left out of an error reply', async () => {
    const reply = await zipping()
      .run(() => JSON.parse('{'))
      .inject('/');
    expect([reply.json().statusCode, reply.headers['content-encoding']]).toEqual([500, undefined]);
  });

  test('can capture a native reply and rewrite it, keeping its type', async () => {
    const host = testHost().useOwin((app) =>
      app.use(async (env, next) => {
        const [original, chunks] = [env[BODY], []];
        env[BODY] = new Writable({ write: (chunk, _encoding, done) => done(void chunks.push(chunk)) });
        await next();
        env[BODY] = original;
        await env.response.write(`${chunks.join('').toUpperCase()}!`);
      }),
    );
    expect(await host.run(({ response }) => response.html('hi')).inject('/')).toMatchObject({
      body: 'HI!',
      headers: { 'content-type': 'text/html; charset=utf-8' },
    });
  });
});

describe('sendfile.SendAsync', () => {
  const content = readFileSync(FILE, 'utf8');
  const sending = (...args) => running((env) => env['sendfile.SendAsync'](...args)).inject('/');

  test.each([
    [0, null, content],
    [4, 7, content.slice(4, 11)],
    [content.length, null, ''],
  ])('sends from %d, count %s', async (offset, count, expected) => {
    expect(await sending(FILE, offset, count)).toMatchObject({ statusCode: 200, body: expected });
  });

  test.each([
    [FILE, -1, 1],
    [FILE, 0, 1e6],
    [FILE, 1e6, null],
    ['no-such-file', 0, null],
    ['stages', 0, null],
  ])('fails before the headers for %s from %d, count %s', async (...args) =>
    expect((await sending(...args)).statusCode).toBe(500),
  );
});
