import { mkdir, readdir, rm, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { StagehostError } from '../../stages/base/errors.js';
import { unlessMissing } from '../../stages/base/file-system.js';

const KEY = /^[\da-f]{64}$/;
const DRAFT = /^[\da-f-]{36}\.tmp$/;
const DRAFT_LIFE = 60 * 60_000;

/** A file store's private folder, whose entries are named by their keys. Anything else in it is left alone. */
export class StoreFolder {
  readonly path: string;

  constructor(owner: string, path: string) {
    if (typeof path !== 'string' || path === '')
      throw new StagehostError('SH_BAD_OPTION', `${owner} takes the path of a folder.`);
    this.path = resolve(path);
  }

  /** Creates the folder, and removes the drafts that a crash left in it. */
  async prepare(): Promise<void> {
    await mkdir(this.path, { recursive: true, mode: 0o700 });
    for (const name of await readdir(this.path))
      if (DRAFT.test(name)) await removeIfAbandoned(join(this.path, name));
  }

  pathOf(key: string): string {
    if (KEY.test(key)) return join(this.path, key);
    throw new TypeError(`${JSON.stringify(key)} is not a key of 64 hexadecimal digits.`);
  }

  async keys(): Promise<string[]> {
    return ((await unlessMissing(readdir(this.path))) ?? []).filter((name) => KEY.test(name));
  }
}

/** Removes an incomplete file or folder, unless it is so recent that another process may be working on it. */
export async function removeIfAbandoned(path: string): Promise<void> {
  const stats = await unlessMissing(stat(path));
  if (stats && Date.now() - stats.mtimeMs > DRAFT_LIFE) await rm(path, { recursive: true, force: true });
}
