import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, openSync } from 'node:fs';
import { PassThrough, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import pino from 'pino';
import { createLogger } from '../core/logger.js';

const FILLER = 'x'.repeat(10_000);
const turn = () => new Promise(setImmediate);
const parse = (output) =>
  output
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

test.each([
  ['throws', () => JSON.parse('')],
  ['rejects', () => Promise.reject(new Error('full'))],
])('lines are counted while a destination %s', async (_, fail) => {
  const lines = [];
  let write = fail;
  const log = createLogger({ destination: { write: (line) => write(line) } });
  for (let at = 0; at < 3; at++) log.info('Lost.');
  await turn();
  write = (line) => lines.push(JSON.parse(line));
  for (let at = 0; at < 2; at++) log.info('Kept.');
  expect(lines.map(({ dropped }) => dropped)).toEqual([undefined, 3, undefined]);
});

test('a stream that fails does not end the process', async () => {
  const destination = new Writable({ write: (_line, _encoding, done) => done(new Error('full')) });
  const log = createLogger({ destination });
  log.info('Lost.');
  await turn();
  log.info('Lost.');
  expect(destination.errored.message).toBe('full');
});

test('a stream that nobody reads holds a bounded backlog', async () => {
  const destination = new PassThrough();
  const log = createLogger({ destination });
  for (let at = 0; at < 1000; at++) log.info(FILLER);
  expect(destination.writableLength).toBeLessThan(5 * 1024 * 1024);
  const reading = text(destination);
  await once(destination, 'drain');
  log.info(FILLER);
  destination.end();
  const lines = parse(await reading);
  expect(lines.length - 1 + lines.at(-1).dropped).toBe(1001);
});

test('pino’s multistream still sorts lines by level', () => {
  const errors = [];
  const stream = { write: (line) => errors.push(JSON.parse(line).msg) };
  const log = createLogger({ destination: pino.multistream([{ level: 'error', stream }]) });
  log.info('Routine.');
  log.error('Grave.');
  expect(errors).toEqual(['Grave.']);
});

// These run the build, since they need a process with a standard output of its own.
describe.each([
  ['a program', ['host/logging/fixtures/noisy-app.js', 'listen']],
  ['the CLI', ['dist/host/cli/main.js', 'serve', 'host/logging/fixtures/noisy-app.js', '--port', '0']],
])('%s', (_, args) => {
  let child;
  afterEach(() => child.kill('SIGKILL'));

  async function start(stdout) {
    const cwd = fileURLToPath(new URL('../..', import.meta.url));
    child = spawn(process.execPath, args, { cwd, stdio: ['ignore', stdout, 'pipe', 'ipc'] });
    const errors = text(child.stderr);
    const [url] = await once(child, 'message');
    const log = async (count) => expect(await (await fetch(`${url}/log/${count}`)).text()).toBe('logged');
    const stop = async () => {
      child.kill('SIGTERM');
      expect(await once(child, 'exit')).toEqual([0, null]);
      return errors;
    };
    return { log, stop };
  }

  test.each([
    ['unread', () => 'pipe', () => undefined],
    ['closed', () => 'pipe', () => child.stdout.destroy()],
    ...(existsSync('/dev/full')
      ? [['on a full disk', () => openSync('/dev/full', 'w'), () => undefined]]
      : []),
  ])('serves and exits when its log is %s', async (_, open, then) => {
    const { log, stop } = await start(open());
    then();
    await log(500);
    await log(1);
    expect(Number(/Lines dropped: (\d+)/.exec(await stop())?.[1])).toBeGreaterThan(400);
  });

  test('loses nothing to a reader that is only late', async () => {
    const { log, stop } = await start('pipe');
    await log(100);
    const [errors, output] = await Promise.all([stop(), text(child.stdout)]);
    expect([errors, parse(output.replace(/^Listening.*\n/, '')).length]).toEqual(['', 100]);
  });
});
