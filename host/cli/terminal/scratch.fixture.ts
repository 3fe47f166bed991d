import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

export async function scratchFolder() {
  const folder = await mkdtemp(join(tmpdir(), 'stagehost-cli-'));
  cleanUps.push(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

export async function scratchFile(content, name = 'requests') {
  const file = join(await scratchFolder(), name);
  await writeFile(file, content);
  return file;
}

/** A module whose export is this host. */
export function appModule(host) {
  const key = (globalThis.testApps ??= []).push(host) - 1;
  return scratchFile(`export default globalThis.testApps[${key}];`, 'app.mjs');
}

/** A server on loopback that keeps what it is sent. */
export async function recordingServer(answer) {
  const seen = [];
  const server = createServer(async (req, res) => {
    let body = '';
    for await (const chunk of req) body += chunk;
    seen.push({ request: `${req.method} ${req.url}`, headers: req.headers, body, at: performance.now() });
    answer(req, res);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  cleanUps.push(close);
  const requests = () => seen.map(({ request }) => request);
  return { url: `http://127.0.0.1:${server.address().port}`, seen, requests, close };
}
