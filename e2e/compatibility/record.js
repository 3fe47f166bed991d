// Freezes a release: node e2e/compatibility/record.js <folder of the built release> release-<n>
// It needs redis-server. Every key in a recording is made for it and protects nothing.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { freePort } from '../free-port.js';
import { packDeclarations } from './declarations.js';
import { recordData } from './record-data.js';
import { dumpRedis } from './redis-dump.js';
import { FIXTURES } from './releases.js';

const [release, name = ''] = process.argv.slice(2);
if (!/^release-\d+$/.test(name))
  throw new Error('Usage: record.js <folder of the built release> release-<n>');
if (existsSync(join(FIXTURES, name))) throw new Error(`${name} is recorded, and a recording never changes.`);

const { exports } = JSON.parse(readFileSync(join(release, 'package.json'), 'utf8'));
const load = (subpath) => import(pathToFileURL(resolve(release, exports[subpath].default)).href);
const entryPoints = { ...(await load('.')), ...(await load('./aspnet')), ...(await load('./redis')) };

const scratch = mkdtempSync(join(tmpdir(), 'stagehost-record-'));
const draft = join(scratch, name);
const save = (file, value) => writeFileSync(join(draft, file), `${JSON.stringify(value, null, 2)}\n`);

async function recordFiles() {
  const folder = join(scratch, 'files');
  const copy = () => {
    cpSync(folder, join(draft, 'files'), { recursive: true });
    // A cache file's modification time is its expiry, which git does not keep.
    const files = readdirSync(join(folder, 'cache')).map((file) => `cache/${file}`);
    const times = files.map((file) => [file, Math.round(statSync(join(folder, file)).mtimeMs)]);
    return { modified: Object.fromEntries(times) };
  };
  save('files.json', await recordData(entryPoints, { folder }, copy));
}

async function recordRedis() {
  const port = String(await freePort());
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: scratch,
  });
  try {
    await once(server, 'spawn');
    await new Promise((ready, fail) => {
      server.stdout.on('data', (chunk) => String(chunk).includes('Ready to accept') && ready());
      server.on('exit', () => fail(new Error('redis-server did not start.')));
    });
    const redisUrl = `redis://127.0.0.1:${port}`;
    const copy = async () => ({ keys: await dumpRedis(redisUrl) });
    save('redis.json', await recordData(entryPoints, { redisUrl }, copy));
  } finally {
    server.kill();
  }
}

try {
  await recordFiles();
  await recordRedis();
  writeFileSync(join(draft, 'declarations.txt'), packDeclarations(release));
  cpSync(draft, join(FIXTURES, name), { recursive: true });
} finally {
  rmSync(scratch, { recursive: true });
}
