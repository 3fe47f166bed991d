import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { WebSocket } from 'ws';
import { createPrincipal } from '../../host/index.js';
import { deferred, sendRaw, testHost } from '../../host/testing/hosts.fixture.js';

async function echo(context) {
  const socket = await context.acceptWebSocket({ protocol: context.query('protocol') });
  socket.on('message', (data) => socket.send(`${context.user.name}: ${data}`));
}

async function serve(options, configure = (host) => host) {
  const seen = [];
  const completed = deferred();
  const host = testHost(options).get('/ws', echo, { authorize: true });
  host.on('AuthenticateRequest', (context) => {
    context.response.cookie('seen', '1');
    if (!context.query('anonymous')) context.user = createPrincipal({ name: 'clerk' });
  });
  host.on('EndRequest', ({ response }) => seen.push(`EndRequest ${response.statusCode}`));
  host.on('RequestCompleted', () => (seen.push('RequestCompleted'), completed.resolve()));
  const { url } = await configure(host).listen();
  return { host, url, seen, completed };
}

async function refusalOf(socket) {
  const [, reply] = await once(socket, 'unexpected-response');
  return [reply.statusCode, await text(reply)];
}

test('a handler accepts a WebSocket for the signed-in user, and the request completes when it closes', async () => {
  const { url, seen, completed } = await serve();
  const socket = new WebSocket(`${url}/ws?protocol=b`, ['a', 'b']);
  const [[handshake]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')]);
  socket.send('hi');
  expect(String((await once(socket, 'message'))[0])).toBe('clerk: hi');
  expect([socket.protocol, handshake.headers['set-cookie'], seen]).toEqual([
    'b',
    ['seen=1; Path=/'],
    ['EndRequest 101'],
  ]);
  socket.close();
  await completed;
  expect(seen).toEqual(['EndRequest 101', 'RequestCompleted']);
});

test.each([
  ['by Authorize', '/ws?anonymous=1', 401],
  ['for want of a route', '/other', 404],
  ['for want of its sub-protocol', '/ws?protocol=x', 400],
])('an upgrade that is refused %s gets an ordinary reply and its end events', async (_, path, status) => {
  const { url, seen, completed } = await serve();
  expect((await refusalOf(new WebSocket(url + path)))[0]).toBe(status);
  await completed;
  expect(seen).toEqual([`EndRequest ${status}`, 'RequestCompleted']);
});

test('a malformed handshake gets a 400 that names the cause, and a plain request a 426', async () => {
  const { host, url } = await serve();
  const request = 'GET /ws HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
  expect(await sendRaw(url, request)).toMatch(/^HTTP\/1.1 400 [^]*Sec-WebSocket-Key/);
  expect((await host.inject('/ws')).statusCode).toBe(426);
});

test('accepting before Authorize is an error', async () => {
  const { url } = await serve({ development: true }, (host) => host.run(echo).useStageMarker('Authenticate'));
  expect(await refusalOf(new WebSocket(`${url}/ws`))).toEqual([
    500,
    expect.stringContaining('before Authorize'),
  ]);
});

test('a message over the limit closes the socket with 1009', async () => {
  const { url, completed } = await serve({ limits: { webSocketMessageSize: 10 } });
  const socket = new WebSocket(`${url}/ws`);
  await once(socket, 'open');
  socket.send('x'.repeat(11));
  expect((await once(socket, 'close'))[0]).toBe(1009);
  await completed;
});

test('a handler that throws after accepting closes the socket', async () => {
  const failing = (context) => context.acceptWebSocket().then(() => Promise.reject(new Error('boom')));
  const { url } = await serve({}, (host) => host.get('/failing', failing));
  expect((await once(new WebSocket(`${url}/failing`), 'close'))[0]).toBe(1011);
});

test('closing the host closes its WebSockets with 1001', async () => {
  const { host, url } = await serve();
  const socket = new WebSocket(`${url}/ws`);
  await once(socket, 'open');
  const [[code]] = await Promise.all([once(socket, 'close'), host.close()]);
  expect(code).toBe(1001);
});

test('an upgrade that arrives while the host closes is refused, not left to the deadline', async () => {
  const [arrived, release] = [deferred(), deferred()];
  const { host, url } = await serve({}, (host) =>
    host.on('AuthorizeRequest', () => (arrived.resolve(), release)),
  );
  const refusal = refusalOf(new WebSocket(`${url}/ws`));
  await arrived;
  const closing = host.close();
  setImmediate(release.resolve);
  expect((await refusal)[0]).toBe(503);
  await closing;
});
