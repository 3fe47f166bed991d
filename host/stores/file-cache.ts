import { readFile, rm, stat, utimes } from 'node:fs/promises';
import type { Clock } from '../../stages/base/clock.js';
import { createAtomically, unlessMissing, writePrivateFile } from '../../stages/base/file-system.js';
import { silentLogger } from '../../stages/base/logger.js';
import { checkAmount, checkOptions } from '../../stages/base/options.js';
import type { CacheStore } from '../../stages/cache/store.js';
import { StoreFolder } from './folder.js';

const SWEEP_INTERVAL = 10 * 60_000;
// However small, a file takes a block of the disk.
const BLOCK = 4096;

/**
 * Cached replies in a private folder, one file each, whose modification time is its expiry. Whenever a tenth of
 * `maxSize` (default 1 GiB) has been written, those that expire first are removed until a tenth is free.
 */
export function fileCacheStore(path: string, options: { maxSize?: number } = {}): CacheStore {
  checkOptions('fileCacheStore', options, ['maxSize']);
  const { maxSize = 1024 ** 3 } = options;
  checkAmount("fileCacheStore's maxSize", maxSize, 'bytes');
  const folder = new StoreFolder('fileCacheStore', path);
  let clock: Clock = Date.now;
  let log = silentLogger;
  let written = 0;
  let sweptAt = -Infinity;
  let isSweeping = false;

  async function sweep(): Promise<void> {
    const files = [];
    for (const file of (await folder.keys()).map((key) => folder.pathOf(key))) {
      const stats = await unlessMissing(stat(file));
      if (stats) files.push({ file, size: Math.max(stats.size, BLOCK), expires: stats.mtimeMs });
    }
    let kept = 0;
    for (const { file, size, expires } of files.sort((one, other) => other.expires - one.expires)) {
      kept += size;
      if (kept > 0.9 * maxSize || expires <= clock()) await rm(file, { force: true });
    }
  }

  function sweepIfDue(): void {
    if (isSweeping || (written < maxSize / 10 && Math.abs(clock() - sweptAt) < SWEEP_INTERVAL)) return;
    [isSweeping, written, sweptAt] = [true, 0, clock()];
    void sweep()
      .catch((error: unknown) => log.warn({ err: error }, 'Old cache entries were not removed.'))
      .then(() => {
        isSweeping = false;
        sweepIfDue();
      });
  }

  return {
    async start(setup) {
      ({ clock, log } = setup);
      await folder.prepare();
    },
    get: async (key) => unlessMissing(readFile(folder.pathOf(key))),
    async set(key, entry, expires) {
      await createAtomically(folder.pathOf(key), async (draft) => {
        await writePrivateFile(draft, entry);
        await utimes(draft, new Date(expires), new Date(expires));
      }).finally(() => {
        // Also after a failure, since expired entries may be what fills the disk.
        written += Math.max(entry.length, BLOCK);
        sweepIfDue();
      });
    },
    delete: async (key) => rm(folder.pathOf(key), { force: true }),
  };
}
