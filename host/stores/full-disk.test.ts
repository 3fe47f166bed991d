import { jest } from '@jest/globals';
import { mkdtempSync, promises, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// As on a full disk, the file is made and its bytes are refused.
let isFull = false;
jest.unstable_mockModule('node:fs/promises', () => ({
  ...promises,
  async writeFile(path, data, options) {
    await promises.writeFile(path, isFull ? '' : data, options);
    if (isFull) throw Object.assign(new Error('No space left.'), { code: 'ENOSPC' });
  },
}));
const { fileCacheStore, fileRolloutStore, fileSessionStore, fileTicketStore } = await import('./index.js');

const [OLD, NEW] = ['a'.repeat(64), 'b'.repeat(64)];
const SESSION = { entry: 'e', expires: 1 };
const LATER = Date.now() + 600_000;

test.each([
  [
    'sessions',
    fileSessionStore,
    async (store, key) => store.swap(key, (await store.get(key))?.entry, SESSION),
  ],
  [
    'tickets',
    fileTicketStore,
    async (store, key) => (await store.renew(key, 'e', LATER)) || store.add(key, 'e', LATER),
  ],
  ['cached replies', fileCacheStore, (store, key) => store.set(key, Buffer.from('e'), LATER)],
  ['rollouts', fileRolloutStore, (store, key) => store.setState(key, 'live')],
])('a write of %s that a full disk refuses leaves no file', async (_, create, write) => {
  const folder = mkdtempSync(join(tmpdir(), 'stagehost-'));
  try {
    const store = create(folder);
    await write(store, OLD);
    const before = readdirSync(folder, { recursive: true });
    isFull = true;
    for (const key of [OLD, NEW]) await expect(write(store, key)).rejects.toMatchObject({ code: 'ENOSPC' });
    expect(readdirSync(folder, { recursive: true })).toEqual(before);
  } finally {
    isFull = false;
    rmSync(folder, { recursive: true });
  }
});
