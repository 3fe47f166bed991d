import { silentLogger } from '../../stages/base/logger.js';
import type { SessionStore, StoredSession } from '../../stages/session/store.js';
import { StoreFolder } from './folder.js';
import { changeVersioned, readVersioned } from './versioned-file.js';

/** Sessions in a private folder, which processes on one machine may share. Each is its expiry, a line break and its entry. */
export function fileSessionStore(path: string): SessionStore {
  const folder = new StoreFolder('fileSessionStore', path);
  let log = silentLogger;
  const get = async (id: string): Promise<StoredSession | undefined> =>
    parse(await readVersioned(folder.pathOf(id)));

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
        // One damaged session must not keep the others from ending.
        const stored = await get(id).catch((error: unknown) =>
          log.warn({ err: error }, 'A session cannot be read.'),
        );
        if (stored && stored.expires <= now) ids.push(id);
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
