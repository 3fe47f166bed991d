import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { get } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { deferred, testHost } from '../../../host/testing/hosts.fixture.js';

const answer = (handler, request = '/') => testHost().run(handler).inject(request);
const JSON_TYPE = 'application/json; charset=utf-8';
const BYTES = 'application/octet-stream';

test.each([
  ['a string', () => '<b>é</b>', 'text/plain; charset=utf-8', '<b>é</b>'],
  ['an object', () => ({ a: 1 }), JSON_TYPE, '{"a":1}'],
  ['a number', () => 404, JSON_TYPE, '404'],
  ['null', () => null, JSON_TYPE, 'null'],
  ['a date', () => new Date(0), JSON_TYPE, '"1970-01-01T00:00:00.000Z"'],
  ['bytes', () => new TextEncoder().encode('abc').subarray(1), BYTES, 'bc'],
  ['an ArrayBuffer', () => new TextEncoder().encode('abc').buffer, BYTES, 'abc'],
  ['a stream', () => Readable.from(['a', 'b']), BYTES, 'ab'],
  ['a web stream', () => new Response('web').body, BYTES, 'web'],
  ['a Blob', () => new Blob(['a,b'], { type: 'text/csv' }), 'text/csv', 'a,b'],
  ['a Response', () => new Response('<a/>', { headers: { 'content-type': 'text/xml' } }), 'text/xml', '<a/>'],
  ['explicit HTML', ({ response }) => response.html('<p>'), 'text/html; charset=utf-8', '<p>'],
  [
    'a string with its own type',
    ({ response }) => (response.header('Content-Type', 'text/csv'), 'a'),
    'text/csv',
    'a',
  ],
  ['nothing', () => undefined, undefined, ''],
])('a handler can return %s', async (_, handler, type, body) => {
  const reply = await answer(handler);
  expect([reply.statusCode, reply.headers['content-type'], reply.body]).toEqual([200, type, body]);
});

test('a Response brings its status and each of its cookies', async () => {
  const headers = [
    ['set-cookie', 'a=1'],
    ['set-cookie', 'b=2'],
  ];
  const reply = await answer(() => new Response(null, { status: 201, headers }));
  expect([reply.statusCode, reply.headers['set-cookie']]).toEqual([201, ['a=1', 'b=2']]);
});

test.each([
  ['a value that JSON cannot hold', () => ({ big: 1n })],
  ['a stream that fails to open', () => createReadStream('no such file')],
  ['a returned error', () => new Error('boom')],
  ['a status that is none', ({ response }) => response.status(42)],
  ['101 without an upgrade', ({ response }) => response.status(101)],
  ['a header with a line break', ({ response }) => response.header('a', 'b\r\nc: d')],
  ['a reason phrase with a line break', ({ response }) => void (response.statusText = 'a\r\nb')],
])('%s is a 500', async (_, handler) => {
  expect((await answer(handler)).statusCode).toBe(500);
});

test('HEAD gets the length but no body, and 204 gets neither', async () => {
  expect(await answer(() => 'héllo', { method: 'HEAD', url: '/' })).toMatchObject({
    body: '',
    headers: { 'content-length': '6' },
  });
  const empty = await answer(({ response }) => response.status(204).text('ignored'));
  expect([empty.body, empty.headers['content-length']]).toEqual(['', undefined]);
});

test('a redirect encodes what a header cannot hold', async () => {
  expect((await answer(({ response }) => response.redirect('/é?a=b c\r\n%20'))).headers.location).toBe(
    '/%C3%A9?a=b%20c%0D%0A%20',
  );
});

describe('the before-headers moment comes once, before the first byte', () => {
  test.each([
    ['response.write', (context) => context.response.write('a')],
    ['res.write', (context) => context.res.write('a')],
    ['res.writeHead', (context) => context.res.writeHead(200, { 'x-own': '1' }).write('a')],
    ['res.flushHeaders', (context) => (context.res.flushHeaders(), context.res.write('a'))],
  ])('when Authorize middleware flushes with %s', async (_, flush) => {
    const host = testHost().get('/', () => 'b');
    const seen = [];
    host.use((context, next) => (flush(context), seen.push('flushed'), next())).useStageMarker('Authorize');
    host.on(
      'PreSendRequestHeaders',
      ({ response }) => (seen.push('headers'), response.header('x-pre', 'yes')),
    );
    host.on('PreSendRequestContent', () => seen.push('content'));
    expect(await host.inject('/')).toMatchObject({ body: 'ab', headers: { 'x-pre': 'yes' } });
    expect(seen).toEqual(['headers', 'content', 'flushed']);
  });

  test('with callbacks last-added first, able to change the status', async () => {
    const reply = await answer(({ response }) => {
      for (const name of ['first', 'second'])
        response.onSendingHeaders(() => response.status(202).headers.append('x-order', name));
    });
    expect(reply).toMatchObject({ statusCode: 202, headers: { 'x-order': 'second, first' } });
  });

  test('and a subscriber that throws under a direct write breaks the connection, not the process', async () => {
    const host = testHost().use((_req, res, _next) => void setImmediate(() => res.end('unprotected')));
    host.on('PreSendRequestHeaders', () => {
      throw new Error('boom');
    });
    await expect(host.inject('/')).rejects.toThrow('socket hang up');
    expect(host.logs.map((line) => line.err?.message)).toContain('boom');
  });
});

test('no layer can erase another’s cookie, but any can replace one', async () => {
  const { headers } = await answer(({ response, res }) => {
    response.cookie('a', 'old').cookie('b', '2');
    res.setHeader('Set-Cookie', 'c=3');
    res.removeHeader('set-cookie');
    response.headers.delete('set-cookie');
    res.setHeader('set-cookie', [...res.getHeader('set-cookie'), 'a=other; Path=/x']);
    res.writeHead(200, ['Set-Cookie', 'a=new; Path=/', 'Set-Cookie', 'd=4']).end();
  });
  expect(headers['set-cookie']).toEqual(['b=2; Path=/', 'c=3', 'a=other; Path=/x', 'a=new; Path=/', 'd=4']);
});

describe.each([
  ['buffered', ({ response }) => response.redirect('/done')],
  ['ended directly', ({ res }) => ((res.statusCode = 302), res.end())],
])('a reply that is %s', (_, reply) => {
  const withTask = (task) =>
    answer((context) => (context.response.writer.beforeReply(() => task(context)), reply(context)));

  test('waits for the work that it depends on', async () => {
    const outcome = await withTask(({ response }) => sleep(10).then(() => response.cookie('saved', '1')));
    expect(outcome).toMatchObject({ statusCode: 302, headers: { 'set-cookie': ['saved=1; Path=/'] } });
  });

  test('becomes an error if that work fails', async () => {
    expect((await withTask(() => sleep(10).then(() => Promise.reject(new Error('boom'))))).statusCode).toBe(
      500,
    );
  });
});

test('a write after the end is logged and changes nothing', async () => {
  const host = testHost().run(({ response }) => void response.end('done').write('more'));
  expect((await host.inject('/')).body).toBe('done');
  expect(host.logs.map((line) => line.err?.code)).toContain('ERR_STREAM_WRITE_AFTER_END');
});

test('a stream that the handler pipes into res is sent whole', async () => {
  const slow = Readable.from(['a', 'b'].map((chunk) => sleep(5, chunk)));
  expect((await answer(({ res }) => slow.pipe(res))).body).toBe('ab');
});

test('a stream that fails half-way breaks the connection', async () => {
  async function* failing() {
    yield 'a';
    await sleep(5);
    throw new Error('boom');
  }
  await expect(answer(failing)).rejects.toThrow('aborted');
});

test('a stream waits for a slow client, and is destroyed when the client leaves', async () => {
  const chunk = Buffer.alloc(1 << 20);
  const completed = deferred();
  let produced = 0;
  const source = new Readable({ read: () => source.push(++produced > 2000 ? null : chunk) });
  const host = testHost().run(() => source);
  host.on('RequestCompleted', (context) => completed.resolve(context.signal.aborted));
  const [reply] = await once(get((await host.listen()).url), 'response');
  await sleep(100);
  reply.destroy();
  expect([await completed, source.destroyed]).toEqual([true, true]);
  expect(produced).toBeLessThan(64);
});

test('an event stream sends its headers before its first event', async () => {
  const events = new PassThrough();
  const host = testHost().run(({ response }) =>
    response.header('content-type', 'text/event-stream').send(events),
  );
  const reply = await fetch((await host.listen()).url);
  events.end('data: 1\n\n');
  expect(await reply.text()).toBe('data: 1\n\n');
});
