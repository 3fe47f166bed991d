import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { deferred } from '../testing/hosts.fixture.js';
import { testApp } from './apps.fixture.js';
import { util } from './toolkit.js';

/** Runs the dictionary of another IOPA server, and gives its response. */
async function serve(middleware, keys = {}, headers = {}) {
  const response = { 'iopa.Headers': headers, 'iopa.Body': new PassThrough() };
  await testApp().use(middleware).build()({ 'iopa.Method': 'POST', ...keys, response });
  return response;
}

function token() {
  const source = new util.CancellationTokenSource();
  return [source.token, () => source.cancel()];
}

function earlyToken() {
  const [view, cancel] = token();
  return [
    { isCancelled: () => view.isCancelled, onCancelled: (listener) => view.onCancelled(listener) },
    cancel,
  ];
}

function signal() {
  const controller = new AbortController();
  return [controller.signal, () => controller.abort()];
}

describe.each([
  ['iopa.CallCancelled', token],
  ['iopa.CallCancelled', earlyToken],
  ['iopa.CancelToken', token],
  ['server.CancelToken', token],
  ['server.AbortSignal', signal],
])("another server's %s, as %p,", (key, create) => {
  test('cancels the request, which then completes', async () => {
    const [given, cancel] = create();
    let isCancelled;
    const middleware = async (context, _next) => {
      const aborted = once(context.signal, 'abort');
      cancel();
      await aborted;
      isCancelled = context['iopa.CallCancelled'].isCancelled;
    };
    await serve(middleware, { [key]: given });
    expect(isCancelled).toBe(true);
  });

  test('keeps a request that is already cancelled from running', async () => {
    const [given, cancel] = create();
    let runs = 0;
    cancel();
    await serve((_context, _next) => ++runs, { [key]: given });
    expect(runs).toBe(0);
  });
});

test('cancelling ends a reply that the server has stopped reading', async () => {
  const [given, cancel] = token();
  const output = new PassThrough({ highWaterMark: 1 }).once('readable', cancel);
  const completed = deferred();
  const app = testApp().use((context, _next) => {
    context.onCompleted(completed.resolve);
    const body = new PassThrough();
    body.write('first');
    return body;
  });
  await app.build()({ 'iopa.CallCancelled': given, response: { 'iopa.Body': output } });
  await completed;
  expect(output.destroyed).toBe(true);
});

test.each([
  ['shop.test:81', { 'iopa.Host': 'shop.test:81' }],
  ['inner.test', { 'iopa.Host': 'shop.test', 'iopa.Headers': { HOST: 'inner.test' } }],
  ['inner.test', { 'iopa.Headers': { Host: ['inner.test'] } }],
  ['localhost', {}],
])('the host is %s given %j', async (host, keys) => {
  const response = await serve((context, _next) => context.host, keys);
  expect(await text(response['iopa.Body'])).toBe(host);
});

describe("the reply's headers replace the server's in any case, and cookies add up,", () => {
  const given = {
    'Content-Type': 'text/csv',
    'CONTENT-LENGTH': '99',
    'Set-Cookie': 'a=1',
    'X-Server': 'kept',
  };
  const reply = ({ response }, _next) => {
    response.headers.append('set-cookie', 'b=2');
    return {};
  };
  const expected = { 'content-type': 'application/json; charset=utf-8', 'content-length': '2' };

  test('in an object', async () => {
    const { 'iopa.Headers': headers } = await serve(reply, {}, { ...given });
    expect(headers).toMatchObject({ ...expected, 'set-cookie': ['a=1', 'b=2'], 'X-Server': 'kept' });
    expect(Object.keys(headers).filter((name) => /[A-Z]/.test(name))).toEqual(['X-Server']);
  });

  test('in Headers', async () => {
    const { 'iopa.Headers': headers } = await serve(reply, {}, new Headers(given));
    expect(Object.fromEntries(headers)).toMatchObject({ ...expected, 'x-server': 'kept' });
    expect(headers.getSetCookie()).toEqual(['a=1', 'b=2']);
  });
});

test('a length that the server had set does not cut a streamed reply', async () => {
  const response = await serve((_context, _next) => Readable.from(['a', 'b']), {}, { 'Content-Length': '1' });
  expect(response['iopa.Headers']).not.toHaveProperty('Content-Length');
});

test.each([
  ['a stream', () => Readable.from(['abc'])],
  ['text', () => 'abc'],
  ['bytes', () => new Uint8Array(3)],
  ['nothing', () => undefined],
])('a body of %s that is shorter than its length is refused', async (_, body) => {
  const keys = { 'iopa.Headers': { 'Content-Length': '10' }, 'iopa.Body': body() };
  expect((await serve((context, _next) => context.text(), keys))['iopa.StatusCode']).toBe(400);
});
