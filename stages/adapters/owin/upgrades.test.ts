import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { deferred, sendRaw, testHost } from '../../../host/testing/hosts.fixture.js';
import { dial, echo, roundTrip } from './sockets.fixture.js';
import { webSocketEnvironment } from './websocket.js';

async function serve(handler, host = testHost()) {
  const completed = deferred();
  host.useOwin((app) => app.run(handler)).on('RequestCompleted', (context) => completed.resolve(context));
  return { url: (await host.listen()).url, completed };
}

const accepting =
  (callback, parameters = null) =>
  (env) =>
    env['websocket.Accept'](parameters, callback);

test('echoes text and binary through a small buffer, and reports how the client closed', async () => {
  const closed = deferred();
  const { url, completed } = await serve(accepting((socket) => echo(socket).then(closed.resolve)));
  const client = dial(url);
  for (const data of ['é'.repeat(2000), randomBytes(300_000), ''])
    expect(await roundTrip(client, data)).toEqual(data);
  client.close(4001, 'bye');
  expect(await closed).toEqual([4001, 'bye']);
  expect((await completed).error).toBeUndefined();
});

test('the callback runs after EndRequest, with the sub-protocol and the headers that were set', async () => {
  const log = [];
  const { url } = await serve(
    (env) => {
      accepting((socket) => log.push(socket['websocket.SubProtocol']), { 'websocket.SubProtocol': 'b' })(env);
      env.response.cookies.append('seen', '1');
      log.push(env['owin.ResponseStatusCode']);
    },
    testHost().on('EndRequest', () => log.push('EndRequest')),
  );
  const client = dial(url, ['a', 'b']);
  const [[handshake], [status]] = await Promise.all([once(client, 'upgrade'), once(client, 'close')]);
  expect(log).toEqual([101, 'EndRequest', 'b']);
  expect([client.protocol, handshake.headers['set-cookie'], status]).toEqual(['b', ['seen=1; Path=/'], 1000]);
});

test.each([
  ['a later status', 403, null, (env) => (env['owin.ResponseStatusCode'] = 403)],
  ['an error', 500, null, () => JSON.parse('{')],
  ['a sub-protocol that was not offered', 400, { 'websocket.SubProtocol': 'z' }, () => undefined],
])('%s refuses the upgrade and signals CallCancelled', async (_name, status, parameters, then) => {
  let hasRun = false;
  const { url, completed } = await serve((env) => {
    accepting(() => (hasRun = true), parameters)(env);
    then(env);
  });
  const [error] = await once(dial(url), 'error');
  expect(error.message).toContain(String(status));
  expect([(await completed).owin['owin.CallCancelled'].aborted, hasRun]).toEqual([true, false]);
});

test('an upgrade cannot be accepted before Authorize', async () => {
  const host = testHost().addOwinApp((app) => app.run(accepting(echo)).useStageMarker('Authenticate'));
  const { url, completed } = await serve(() => undefined, host);
  await once(dial(url), 'error');
  expect((await completed).error.code).toBe('SH_UPGRADE_TOO_EARLY');
});

test.each([
  ['a message over the limit', 1009, echo],
  ['a callback that throws', 1011, () => JSON.parse('{')],
  ['CloseAsync', 4000, (socket) => socket['websocket.CloseAsync'](4000, 'enough')],
  [
    'a close sent as a message',
    4002,
    (socket) => socket['websocket.SendAsync'](Buffer.of(0x0f, 0xa2), 8, true),
  ],
])('%s closes with %d', async (_name, status, callback) => {
  const { url, completed } = await serve(
    accepting(callback),
    testHost({ limits: { webSocketMessageSize: 10 } }),
  );
  const client = dial(url).on('open', () => client.send('x'.repeat(status === 1009 ? 11 : 1)));
  expect((await once(client, 'close'))[0]).toBe(status);
  await completed;
});

test('a lost connection cancels the callback, and is not an error', async () => {
  let environment;
  const { url, completed } = await serve(accepting((socket) => echo((environment = socket))));
  const client = dial(url);
  await roundTrip(client, 'hello');
  client.terminate();
  expect((await completed).error).toBeUndefined();
  expect(environment['websocket.CallCancelled'].aborted).toBe(true);
});

test.each([0, 10_000])(
  'the socket is paused while messages of %d bytes wait, and resumed as they are taken',
  async (size) => {
    const socket = Object.assign(new EventEmitter(), {
      isPaused: false,
      pause: () => (socket.isPaused = true),
      resume: () => (socket.isPaused = false),
    });
    const receive = webSocketEnvironment(socket)['websocket.ReceiveAsync'];
    for (let sent = 0; sent < 1000 && !socket.isPaused; sent++)
      socket.emit('message', Buffer.alloc(size), true);
    expect(socket.isPaused).toBe(true);
    await receive(Buffer.alloc(10_000));
    expect(socket.isPaused).toBe(false);
  },
);

test('AcceptAlt gives the socket at once', async () => {
  const { url } = await serve(async (env) => {
    const socket = await env['websocket.AcceptAlt']({ subProtocol: 'chat' });
    socket.on('message', (data) => socket.send(`${socket.protocol} ${data}`));
  });
  expect(await roundTrip(dial(url, 'chat'), 'hello')).toBe('chat hello');
});

test('an opaque upgrade gives the raw connection, with the bytes that came early', async () => {
  const { url, completed } = await serve((env) => {
    expect(env['websocket.Accept']).toBeUndefined();
    env['opaque.Upgrade'](null, async ({ 'opaque.Stream': stream }) => {
      const [data] = await once(stream, 'data');
      stream.write(String(data).toUpperCase());
    });
  });
  const reply = await sendRaw(
    url,
    'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: shout\r\n\r\nhello',
  );
  expect(reply).toMatch(/^HTTP\/1.1 101 [^]*upgrade: shout[^]*\r\n\r\nHELLO$/i);
  await completed;
});

const SHOUT = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: shout\r\n\r\n';

test('an opaque upgrade is refused by a guard', async () => {
  let isReached = false;
  const upgrade = (env) => env['opaque.Upgrade'](null, () => (isReached = true));
  const { url, completed } = await serve(upgrade, testHost().authorize('/'));
  expect(await sendRaw(url, SHOUT)).toMatch(/^HTTP\/1.1 401 /);
  await completed;
  expect(isReached).toBe(false);
});

test('opaque.CallCancelled aborts when the connection is lost', async () => {
  const states = [];
  const { url, completed } = await serve((env) =>
    env['opaque.Upgrade'](null, async ({ 'opaque.Stream': stream, 'opaque.CallCancelled': cancelled }) => {
      states.push(cancelled.aborted);
      stream.destroy();
      await once(cancelled, 'abort');
      states.push(cancelled.aborted);
    }),
  );
  await sendRaw(url, SHOUT);
  await completed;
  expect(states).toEqual([false, true]);
});
