import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';

const servers = [];

afterEach(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

/** An old app on loopback. By default it reads each request into `seen` and answers "legacy". */
export async function startLegacy(answer = (_req, res) => res.end('legacy'), { isRaw = false } = {}) {
  const seen = [];
  const server = createServer({ maxHeaderSize: 65_536 }, async (req, res) => {
    const { method, url, headers, rawHeaders, socket } = req;
    const request = { method, url, headers, rawHeaders, port: socket.remotePort };
    seen.push(request);
    if (!isRaw) request.body = await buffer(req).catch(() => undefined);
    answer(req, res);
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { server, seen, url: `http://127.0.0.1:${server.address().port}` };
}

/** Answers with JSON. */
export const json = (value) => (_req, res) =>
  res.setHeader('content-type', 'application/json').end(JSON.stringify(value));
