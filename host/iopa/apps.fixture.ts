import { once } from 'node:events';
import { createServer } from 'node:http';
import { App } from './index.js';

const closers = [];

afterEach(async () => {
  for (const close of closers.splice(0).reverse()) await close();
});

/** An app that is closed after the test. Its log lines are in `app.logs`. */
export function testApp(options = {}, Type = App) {
  const logs = [];
  const destination = { write: (line) => logs.push(JSON.parse(line)) };
  const app = new Type({ logger: { level: 'debug', destination }, ...options });
  closers.push(() => app.dispose());
  return Object.assign(app, { logs });
}

/** Serves a Node listener on loopback until the test ends, and returns its URL. */
export async function serve(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  closers.push(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}
