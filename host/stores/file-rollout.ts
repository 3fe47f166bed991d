import { join } from 'node:path';
import type { RolloutStore } from '../../stages/rollout/store.js';
import { StoreFolder } from './folder.js';
import { changeVersioned, readVersioned } from './versioned-file.js';

/** Rollout states and counters in a private folder, which processes on one machine may share. Each set is a JSON object. */
export function fileRolloutStore(path: string): RolloutStore {
  const folder = new StoreFolder('fileRolloutStore', path);
  const read = async <T>(name: string): Promise<Record<string, T>> =>
    parse(await readVersioned(join(folder.path, name)));

  // This process's changes take turns, so that they contend only with other processes'.
  let last: Promise<unknown> = Promise.resolve();
  async function edit<T>(name: string, apply: (entries: Map<string, T>) => void): Promise<void> {
    const editing = last.then(() =>
      changeVersioned(join(folder.path, name), (text) => {
        const entries = new Map(Object.entries(parse<T>(text)));
        apply(entries);
        return JSON.stringify(Object.fromEntries(entries));
      }),
    );
    last = editing.catch(() => undefined);
    await editing;
  }

  return {
    states: () => read('states'),
    setState: (route, state) =>
      edit<string>('states', (states) =>
        state === undefined ? states.delete(route) : states.set(route, state),
      ),
    counters: () => read('counters'),
    increment: (counts) =>
      edit<number>('counters', (counters) => {
        for (const [name, count] of Object.entries(counts))
          counters.set(name, (counters.get(name) ?? 0) + count);
      }),
  };
}

function parse<T>(text = '{}'): Record<string, T> {
  return JSON.parse(text) as Record<string, T>;
}
