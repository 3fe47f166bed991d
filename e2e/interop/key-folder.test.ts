import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const root = mkdtempSync(join(tmpdir(), 'stagehost-keys-'));
const children = [];

afterAll(() => {
  for (const child of children) child.kill();
  rmSync(root, { recursive: true, force: true });
});

/** Resolves, once its host has started, to a function that sends the process a request. */
async function startProcess(folder) {
  const child = fork(new URL('key-folder.host.js', import.meta.url), [folder], { execArgv: [] });
  children.push(child);
  await once(child, 'message');
  return async (request) => {
    child.send(request);
    return (await once(child, 'message'))[0];
  };
}

test('processes that start together on an empty key folder accept each other’s cookies, as a later one does', async () => {
  const folder = join(root, 'keys');
  const together = await Promise.all([1, 2, 3].map(() => startProcess(folder)));
  // Each has read the folder and found no key, so they race to create one.
  const signIns = await Promise.all(together.map((ask, at) => ask({ url: `/in/clerk${at}` })));

  for (const ask of [...together, await startProcess(folder)]) {
    for (const [at, { cookie }] of signIns.entries())
      expect((await ask({ url: '/me', headers: { cookie } })).body).toBe(`clerk${at}`);
  }
  for (const name of readdirSync(folder))
    expect([name, statSync(join(folder, name)).mode & 0o777]).toEqual([
      expect.stringMatching(/^key-.*\.xml$/),
      0o600,
    ]);
}, 60_000);
