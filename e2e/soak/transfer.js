// Usage: node e2e/soak/transfer.js. Sends 1 GiB each way through the fallback, and watches the host's memory.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';

const SIZE = 2 ** 30;
const MOST_GROWTH = 64e6;
const BLOCK = Buffer.alloc(64 * 1024, 'stagehost');
const WITH_LENGTH = { 'content-length': SIZE };

function fail(message) {
  console.error(message);
  process.exit(1);
}

function* blocks() {
  for (let sent = 0; sent < SIZE; sent += BLOCK.length) yield BLOCK;
}

/** The reader stalls at first, so that a host which did not hold up the writer would have to keep the bytes. */
async function count(stream) {
  await sleep(1000);
  let size = 0;
  for await (const chunk of stream) size += chunk.length;
  return size;
}

const oldApp = createServer(async (req, res) => {
  if (req.url === '/ping') res.end();
  else if (req.method === 'POST') res.end(String(await count(req)));
  else await pipeline(Readable.from(blocks()), res.writeHead(200, req.url === '/sized' ? WITH_LENGTH : {}));
});
await once(oldApp.listen(0, '127.0.0.1'), 'listening');

async function upload(url, headers) {
  const req = request(url, { method: 'POST', headers });
  const [[res]] = await Promise.all([once(req, 'response'), pipeline(Readable.from(blocks()), req)]);
  return Number(await text(res));
}

async function download(url) {
  const [res] = await once(request(url).end(), 'response');
  return count(res);
}

const transfers = {
  'upload with a length': (url) => upload(url, WITH_LENGTH),
  'chunked upload': (url) => upload(url, {}),
  'download with a length': (url) => download(`${url}/sized`),
  'chunked download': (url) => download(`${url}/chunked`),
};

setTimeout(fail, 300_000, 'The transfers did not finish within five minutes.');
let hasFailed = false;
for (const [name, transfer] of Object.entries(transfers)) {
  // A new process each time, since memory that one transfer left behind would hide the next one's.
  const host = fork(new URL('transfer-host.js', import.meta.url), [
    `http://127.0.0.1:${oldApp.address().port}`,
  ]);
  host.on('exit', (code) => code === 0 || fail(`The host crashed, with exit code ${code}.`));
  const [url] = await once(host, 'message');
  const measure = async () => (host.send('measure'), (await once(host, 'message'))[0]);

  await download(`${url}/ping`);
  // Any first request, however small, is followed by a brief rise while V8 compiles in the background.
  await sleep(3000);
  const before = await measure();
  const size = await transfer(url);
  const growth = (await measure()).peak - before.now;
  host.disconnect();

  const hasPassed = size === SIZE && growth < MOST_GROWTH;
  hasFailed ||= !hasPassed;
  const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;
  console.log(
    `${hasPassed ? 'pass' : 'FAIL'}  ${name}: ${size} bytes; resident memory ${megabytes(before.now)}, and at most ${megabytes(growth)} more`,
  );
}
process.exit(hasFailed ? 1 : 0);
