import { createHash, randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { TicketStore } from '../../auth/stores/ticket-store.js';
import type { Clock } from '../../stages/base/clock.js';
import { createAtomically, unlessMissing, writePrivateFile } from '../../stages/base/file-system.js';
import { silentLogger } from '../../stages/base/logger.js';
import { StoreFolder } from './folder.js';

const SWEEP_INTERVAL = 60 * 60_000;
const FILE = 'ticket';

/**
 * Tickets in a private folder, which several processes may share. Each has a folder of its own with one file:
 * the expiry, a line break and the entry. Sign-out moves that folder away, so a late renewal has nowhere to land.
 */
export function fileTicketStore(path: string): TicketStore {
  const root = new StoreFolder('fileTicketStore', path);
  const folderOf = (key: string): string => root.pathOf(createHash('sha256').update(key).digest('hex'));
  let clock: Clock = Date.now;
  let log = silentLogger;
  let sweptAt = -Infinity;

  async function sweep(now: number): Promise<void> {
    for (const folder of (await root.keys()).map((name) => root.pathOf(name))) {
      const stored = await read(folder);
      if (stored && stored.expires <= now) await discard(folder);
    }
  }

  return {
    async start(setup) {
      ({ clock, log } = setup);
      await root.prepare();
    },
    async add(key, entry, expires) {
      await mkdir(folderOf(key), { recursive: true, mode: 0o700 });
      await write(folderOf(key), entry, expires);
      if (Math.abs(clock() - sweptAt) < SWEEP_INTERVAL) return;
      sweptAt = clock();
      sweep(sweptAt).catch((error: unknown) => log.warn({ err: error }, 'Expired tickets were not removed.'));
    },
    get: async (key) => (await read(folderOf(key)))?.entry,
    renew: async (key, entry, expires) =>
      (await unlessMissing(write(folderOf(key), entry, expires).then(() => true))) ?? false,
    remove: (key) => discard(folderOf(key)),
  };
}

async function read(folder: string): Promise<{ entry: string; expires: number } | undefined> {
  const text = await unlessMissing(readFile(join(folder, FILE), 'utf8'));
  if (text === undefined) return undefined;
  const end = text.indexOf('\n');
  return { expires: Number(text.slice(0, end)), entry: text.slice(end + 1) };
}

function write(folder: string, entry: string, expires: number): Promise<void> {
  return createAtomically(join(folder, FILE), (draft) => writePrivateFile(draft, `${expires}\n${entry}`));
}

async function discard(folder: string): Promise<void> {
  const aside = `${folder}.${randomUUID()}.removed`;
  await unlessMissing(rename(folder, aside));
  await rm(aside, { recursive: true, force: true, maxRetries: 3 });
}
