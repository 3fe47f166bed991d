import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { fileRolloutStore, fileSessionStore } from '../../host/index.js';

const ID = 'a'.repeat(64);
const WRITER = `
  import { fileRolloutStore, fileSessionStore } from 'stagehost';
  const sessions = fileSessionStore(process.argv[1]);
  const rollouts = fileRolloutStore(process.argv[2]);
  for (let done = 0, tries = 0; done < 50 && tries < 10_000; tries++) {
    const entry = (await sessions.get('${ID}'))?.entry;
    if (!(await sessions.swap('${ID}', entry, { entry: String(Number(entry ?? 0) + 1), expires: 1 }))) continue;
    await rollouts.increment({ writes: 1 });
    done++;
  }
`;

test('four processes that share the file stores lose no write', async () => {
  const root = mkdtempSync(join(tmpdir(), 'stagehost-'));
  const [sessions, rollouts] = [join(root, 'sessions'), join(root, 'rollouts')];
  const write = () =>
    promisify(execFile)(process.execPath, ['--input-type=module', '-e', WRITER, sessions, rollouts]);
  try {
    await Promise.all(Array.from({ length: 4 }, write));
    expect((await fileSessionStore(sessions).get(ID)).entry).toBe('200');
    expect(await fileRolloutStore(rollouts).counters()).toEqual({ writes: 200 });
  } finally {
    rmSync(root, { recursive: true });
  }
}, 60_000);
