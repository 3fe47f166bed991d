import { once } from 'node:events';
import express from 'express';
import helmet from 'helmet';
import { Server as SocketIoServer } from 'socket.io';
import { io } from 'socket.io-client';
import { testHost } from '../../../host/testing/hosts.fixture.js';

// The host beside or inside another server's code, where there is no Express app in its place to compare it with.

test.each([['polling'], ['websocket']])('socket.io runs beside the host over %s', async (transport) => {
  const host = testHost().get('/', () => 'host');
  const listener = await host.listen({ foreignUpgrades: ['/socket.io'] });
  const server = new SocketIoServer(listener.server);
  server.on('connection', (socket) => socket.on('echo', (value, reply) => reply(value)));
  const client = io(listener.url, { transports: [transport], forceNew: true });
  expect([await client.emitWithAck('echo', 7), await (await fetch(listener.url)).text()]).toEqual([
    7,
    'host',
  ]);
  client.close();
  server.engine.close();
});

test('the host mounts inside an app, after its body parser, and hands back what it lacks', async () => {
  const ended = [];
  const host = testHost()
    .use(helmet())
    .on('EndRequest', ({ path, response }) => ended.push([path, response.statusCode]));
  host.post('/orders', ({ pathBase, input, user }) => [pathBase, input.body, user.name], {
    schema: { body: { n: { type: 'integer' } } },
  });
  const app = express().use(
    express.json(),
    (req, _res, next) => ((req.user = { username: 'clerk' }), next()),
  );
  app.use('/new', host.buildHttp()).use((req, res) => res.status(202).json([req.url, req.originalUrl]));
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${server.address().port}/new`;
  try {
    const order = await fetch(`${url}/orders`, {
      method: 'POST',
      body: '{ "n": 1 }',
      headers: { 'content-type': 'application/json' },
    });
    expect(await order.json()).toEqual(['/new', { n: 1 }, 'clerk']);
    expect(await (await fetch(`${url}/other?q`)).json()).toEqual(['/new/other?q', '/new/other?q']);
    await host.close();
    expect(ended).toEqual([
      ['/orders', 200],
      ['/other', 202],
    ]);
  } finally {
    server.close();
  }
});
