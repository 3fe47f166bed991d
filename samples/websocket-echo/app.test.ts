import { once } from 'node:events';
import { WebSocket } from 'ws';
import { createApp } from './app.js';

const host = createApp({ logger: false });
afterAll(() => host.close());

test.each(['/native', '/owin'])('%s echoes a WebSocket, and refuses a plain request', async (path) => {
  const { url } = await host.listen();
  const socket = new WebSocket(url.replace('http', 'ws') + path);
  socket.on('open', () => socket.send('hello'));
  expect(String((await once(socket, 'message'))[0])).toBe('hello');
  expect((await host.inject(path)).statusCode).toBe(426);
});
