import type { SessionStore, StoredSession } from '../../stages/session/store.js';
import { changeCell, readCell } from './file-cell.js';
import { StoreFolder } from './folder.js';

/** Sessions in a private folder, which processes on one machine may share. Each is its expiry, a line break and its entry. */
export function fileSessionStore(path: string): SessionStore {
  const folder = new StoreFolder('fileSessionStore', path);
  const get = async (id: string): Promise<StoredSession | undefined> =>
    parse(await readCell(folder.pathOf(id)));

  return {
    start: () => folder.prepare(),
    get,
    swap: async (id, expected, next) =>
      changeCell(
        folder.pathOf(id),
        (text) => parse(text)?.entry === expected && next && `${next.expires}\n${next.entry}`,
      ),
    async expired(now) {
      const ids = [];
      for (const id of await folder.keys()) if (((await get(id))?.expires ?? Infinity) <= now) ids.push(id);
      return ids;
    },
  };
}

function parse(text: string | undefined): StoredSession | undefined {
  if (text === undefined) return undefined;
  const end = text.indexOf('\n');
  return { expires: Number(text.slice(0, end)) || 0, entry: text.slice(end + 1) };
}
