import { rm } from 'node:fs/promises';
import { silentLogger } from '../../stages/base/logger.js';
import type { SessionStore, StoredSession } from '../../stages/session/store.js';
import { StoreFolder, removeIfAbandoned } from './folder.js';
import { DamagedFileError, changeVersioned, readVersioned } from './versioned-file.js';

/** Sessions in a private folder, which processes on one machine may share. Each is its expiry, a line break and its entry. */
export function fileSessionStore(path: string): SessionStore {
  const folder = new StoreFolder('fileSessionStore', path);
  let log = silentLogger;

  async function get(id: string): Promise<StoredSession | undefined> {
    try {
      return parse(await readVersioned(folder.pathOf(id)));
    } catch (error) {
      if (!(error instanceof DamagedFileError)) throw error;
      log.warn({ err: error }, 'A damaged session is being removed.');
      await rm(folder.pathOf(id), { recursive: true, force: true });
      return undefined;
    }
  }

  return {
    start(setup) {
      ({ log } = setup);
      return folder.prepare();
    },
    get,
    swap: async (id, expected, next) =>
      changeVersioned(
        folder.pathOf(id),
        (text) => parse(text)?.entry === expected && next && `${next.expires}\n${next.entry}`,
      ),
    async expired(now) {
      const ids = [];
      for (const id of await folder.keys()) {
        try {
          const stored = await get(id);
          if (!stored) await removeIfAbandoned(folder.pathOf(id));
          else if (stored.expires <= now) ids.push(id);
        } catch (error) {
          // One such session must not keep the others from ending.
          log.warn({ err: error }, 'A session cannot be read.');
        }
      }
      return ids;
    },
  };
}

function parse(text: string | undefined): StoredSession | undefined {
  if (text === undefined) return undefined;
  const end = text.indexOf('\n');
  return { expires: Number(text.slice(0, end)) || 0, entry: text.slice(end + 1) };
}
