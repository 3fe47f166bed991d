import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { PassThrough, Readable, Writable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { dial, echo, roundTrip } from '../../stages/adapters/owin/sockets.fixture.js';
import { createPrincipal } from '../index.js';
import { clientLeft, deferred, testHost } from '../testing/hosts.fixture.js';

/** What a foreign server would make. `sent` collects the reply's body. */
function plain(keys = {}) {
  const sent = [];
  const environment = {
    'owin.RequestMethod': 'GET',
    'owin.RequestScheme': 'http',
    'owin.RequestPathBase': '',
    'owin.RequestPath': '/',
    'owin.RequestQueryString': '',
    'owin.RequestProtocol': 'HTTP/1.1',
    'owin.RequestHeaders': { Host: ['shop.test'] },
    'owin.RequestBody': Readable.from([]),
    'owin.ResponseHeaders': {},
    'owin.ResponseBody': new Writable({ write: (chunk, _encoding, done) => done(void sent.push(chunk)) }),
    ...keys,
  };
  return { environment, sent };
}

async function call(host, keys) {
  const { environment, sent } = plain(keys);
  await host.buildOwin()(environment);
  return {
    environment,
    status: environment['owin.ResponseStatusCode'],
    body: Buffer.concat(sent).toString(),
  };
}

test('a plain environment becomes a request', async () => {
  const host = testHost().run(async (context) => {
    const { url, pathBase, path, ip, owin, cookies } = context;
    const tags = owin['owin.RequestHeaders']['x-tag'];
    return {
      url,
      pathBase,
      path,
      ip,
      tags,
      cookies,
      protocol: owin.request.protocol,
      body: await context.text(),
    };
  });
  const { body } = await call(host, {
    'owin.RequestMethod': 'POST',
    'owin.RequestScheme': 'https',
    'owin.RequestPathBase': '/my app',
    'owin.RequestPath': '/é/100%41?',
    'owin.RequestQueryString': 'q=a%20b',
    'owin.RequestProtocol': 'HTTP/2',
    'owin.RequestHeaders': {
      HOST: ['shop.test'],
      'X-Tag': ['a', 'b'],
      'x-tag': ['c'],
      Cookie: ['a=1', 'b=2'],
    },
    'owin.RequestBody': Readable.from(['hel', 'lo']),
    'server.RemoteIpAddress': '192.0.2.1',
  });
  expect(JSON.parse(body)).toEqual({
    url: 'https://shop.test/my%20app/%C3%A9/100%2541%3F?q=a%20b',
    pathBase: '/my app',
    path: '/é/100%41?',
    ip: '192.0.2.1',
    tags: ['a', 'b', 'c'],
    cookies: { a: '1', b: '2' },
    protocol: 'HTTP/2',
    body: 'hello',
  });
});

test("the reply is added to the server's headers, and its stream is left open", async () => {
  const host = testHost().run(({ response }) => response.status(201).cookie('b', '2').text('made'));
  const headers = { 'Set-Cookie': ['a=1'], 'CONTENT-TYPE': ['text/html'], Server: ['foreign'] };
  const { environment, status, body } = await call(host, { 'owin.ResponseHeaders': headers });
  expect([status, body, environment['owin.ResponseBody'].writable]).toEqual([201, 'made', true]);
  expect(headers).toEqual({
    'Set-Cookie': ['a=1', 'b=2; Path=/'],
    'CONTENT-TYPE': ['text/plain; charset=utf-8'],
    Server: ['foreign'],
    'content-length': ['4'],
    Date: [expect.any(String)],
  });
});

test('custom keys and the user pass both ways, and the request has completed when it resolves', async () => {
  const host = testHost().run(
    ({ owin, user }) => `${owin['nowin.Id']} ${user.name} ${owin['owin.RequestId']}`,
  );
  host.on('RequestCompleted', ({ owin }) => (owin['app.Done'] = true));
  const keys = { 'nowin.Id': 7, 'server.User': createPrincipal({ name: 'clerk' }), 'owin.RequestId': 'r1' };
  const { environment, body } = await call(host, keys);
  expect([body, environment['app.Done']]).toEqual(['7 clerk r1', true]);
});

test.each([
  ['false', {}],
  ['true', { 'server.IsLocal': true }],
  ['true', { 'server.RemoteIpAddress': '127.0.0.1' }],
  ['false', { 'server.RemoteIpAddress': '127.0.0.1', 'server.IsLocal': false }],
])('IsLocal is %s given %j', async (expected, keys) => {
  expect(
    (
      await call(
        testHost().run(({ owin }) => owin['server.IsLocal']),
        keys,
      )
    ).body,
  ).toBe(expected);
});

test.each([
  [{ pathBase: '/shop' }, '/shop', '/a', '/shop|/a'],
  [{}, '/shop', '', '/shop|/'],
  [{}, '', '/a/../b', '|/b'],
])('with %j, base %j and path %j are served as %s', async (options, base, path, expected) => {
  const host = testHost(options).run((context) => `${context.pathBase}|${context.path}`);
  expect((await call(host, { 'owin.RequestPathBase': base, 'owin.RequestPath': path })).body).toBe(expected);
});

test('bodies stream both ways', async () => {
  const [input, output] = [new PassThrough(), new PassThrough()];
  const host = testHost().run((context) => context.body);
  const keys = { 'owin.RequestMethod': 'POST', 'owin.RequestBody': input, 'owin.ResponseBody': output };
  const calling = call(host, keys);
  for (const word of ['one', 'two']) {
    input.write(word);
    expect(String(await once(output, 'data'))).toBe(word);
  }
  input.end();
  await calling;
});

test("an early reply leaves the server's request stream alone", async () => {
  const input = new PassThrough();
  input.write(Buffer.alloc(500_000));
  const host = testHost().run(({ response }) => response.status(403).text('no'));
  const reply = await call(host, { 'owin.RequestMethod': 'POST', 'owin.RequestBody': input });
  await turn();
  expect([reply.status, reply.body, input.destroyed]).toEqual([403, 'no', false]);
});

test.each([
  ['cancelling before the reply', false, (cancel) => cancel.abort()],
  ['cancelling during the reply', true, (cancel) => cancel.abort()],
  ['closing the response stream', true, (_cancel, output) => output.destroy()],
])('%s is the client leaving', async (_name, hasStarted, leave) => {
  const [cancel, output, entered, log] = [new AbortController(), new PassThrough(), deferred(), []];
  const host = testHost().on('RequestCompleted', () => log.push('completed'));
  host.run(async (context) => {
    if (hasStarted) context.response.write('start');
    entered.resolve();
    await clientLeft(context);
  });
  const calling = call(host, { 'owin.CallCancelled': cancel.signal, 'owin.ResponseBody': output });
  await (hasStarted ? once(output, 'data') : entered);
  leave(cancel, output);
  await calling;
  expect(log).toEqual(['completed']);
});

test('a reply that breaks off rejects', async () => {
  const host = testHost().run(async ({ response }) => {
    response.write('half');
    await turn();
    throw new Error('failed');
  });
  await expect(call(host)).rejects.toThrow();
});

test('an environment that lacks a required key is refused by name', async () => {
  await expect(call(testHost(), { 'owin.RequestPath': undefined })).rejects.toThrow(
    'has no owin.RequestPath',
  );
});

describe('WebSockets', () => {
  function chat() {
    const [closed, completed] = [deferred(), deferred()];
    const host = testHost({ limits: { webSocketMessageSize: 100_000 } }).on(
      'RequestCompleted',
      completed.resolve,
    );
    host.useOwin((app) =>
      app.run((env) =>
        env['websocket.Accept']?.({ 'websocket.SubProtocol': 'chat' }, (socket) =>
          echo(socket).then(closed.resolve),
        ),
      ),
    );
    return { host, closed, completed };
  }

  async function behindServer(host, without) {
    const app = host.buildOwin();
    const front = testHost().run(({ owin }) => app({ ...owin, [without]: undefined }));
    return (await front.listen()).url;
  }

  describe.each([
    ['websocket.Accept', 'opaque.Upgrade'],
    ['opaque.Upgrade', 'websocket.Accept'],
  ])('over %s', (_name, without) => {
    test('carry messages, the sub-protocol and the close status', async () => {
      const { host, closed, completed } = chat();
      const client = dial(await behindServer(host, without), ['other', 'chat']);
      for (const data of ['hello', randomBytes(90_000)]) expect(await roundTrip(client, data)).toEqual(data);
      client.close(4001, 'bye');
      expect([client.protocol, await closed]).toEqual(['chat', [4001, 'bye']]);
      await completed;
    });

    test("keep the host's size limit", async () => {
      const client = dial(await behindServer(chat().host, without), 'chat');
      client.on('open', () => client.send(Buffer.alloc(100_001)));
      expect((await once(client, 'close'))[0]).toBe(1009);
    });

    test('end the request when the connection is lost', async () => {
      const { host, completed } = chat();
      const client = dial(await behindServer(host, without), 'chat');
      await roundTrip(client, 'hello');
      client.terminate();
      expect((await completed).error).toBeUndefined();
    });
  });

  const headers = { Upgrade: ['websocket'], Connection: ['Upgrade'], 'Sec-WebSocket-Protocol': ['chat'] };

  test('end the request when the server cancels in place of calling back', async () => {
    const { host, completed } = chat();
    const [cancel, accepted] = [new AbortController(), []];
    const accept = (parameters) => accepted.push(parameters);
    await call(host, {
      'owin.RequestHeaders': headers,
      'owin.CallCancelled': cancel.signal,
      'websocket.Accept': accept,
    });
    expect(accepted).toEqual([{ 'websocket.SubProtocol': 'chat' }]);
    cancel.abort();
    await completed;
  });

  test('are not offered by a server that has no extension for them', async () => {
    expect((await call(chat().host, { 'owin.RequestHeaders': headers })).status).toBe(200);
  });
});

test.each([
  ['shorter than', ['abc']],
  ['empty despite', []],
  ['longer than', ['abcdef', 'ghijkl']],
])('a body that is %s its length is refused', async (_, chunks) => {
  let read;
  const host = testHost().run(async (context) => (read = await context.text()));
  const { status } = await call(host, {
    'owin.RequestMethod': 'POST',
    'owin.RequestHeaders': { 'Content-Length': ['10'] },
    'owin.RequestBody': Readable.from(chunks),
  });
  expect([status, read]).toEqual([400, undefined]);
});
