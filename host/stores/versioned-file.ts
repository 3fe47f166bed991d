import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readFile, readdir, rename, rm, unlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createAtomically, unlessMissing, writePrivateFile } from '../../stages/base/file-system.js';

// A versioned file is text that several processes can change atomically, with no lock for a crash to leave behind.
// It is a folder with `<revision>.data` and an empty `<revision>.head`. A writer adds its own data file and then
// renames the head, which only one writer can do for each revision.

const HEAD = '.head';
const MOST_TRIES = 1000;

/** Returns the new text, `undefined` to remove the file, or `false` to leave it. It may be called again. */
export type Change = (text: string | undefined) => string | undefined | false;

/** Something other than a writer has changed the folder, and its text is lost. */
export class DamagedFileError extends Error {
  constructor(path: string) {
    super(`${path} is damaged. Remove it.`);
  }
}

export async function readVersioned(path: string): Promise<string | undefined> {
  return (await readRevision(path))?.text;
}

/** Says whether the change was made. */
export async function changeVersioned(path: string, change: Change): Promise<boolean> {
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const current = await readRevision(path);
    const text = change(current?.text);
    if (text === false) return false;
    if (current ? await replace(path, current.base, text) : text === undefined || (await create(path, text)))
      return true;
  }
  throw stuck(path);
}

async function readRevision(path: string): Promise<{ base: string; text: string } | undefined> {
  let lacksData: string | undefined;
  try {
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const head = (await unlessMissing(readdir(path)))?.find((name) => name.endsWith(HEAD));
      if (!head) return undefined;
      // A writer moves the head before it removes the data.
      if (head === lacksData) throw new DamagedFileError(path);
      const base = join(path, head.slice(0, -HEAD.length));
      const text = await unlessMissing(readFile(`${base}.data`, 'utf8'));
      if (text !== undefined) return { base, text };
      lacksData = head;
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw code === 'ENOTDIR' || code === 'EISDIR' ? new DamagedFileError(path) : error;
  }
  throw stuck(path);
}

async function create(path: string, text: string): Promise<boolean> {
  const revision = randomUUID();
  try {
    await createAtomically(path, async (draft) => {
      await mkdir(draft, { recursive: true, mode: 0o700 });
      await writeData(join(draft, revision), text);
      await writeFile(join(draft, revision + HEAD), '', { mode: 0o600 });
    });
    return true;
  } catch (error) {
    if (existsSync(path)) return false;
    throw error;
  }
}

async function replace(path: string, base: string, text: string | undefined): Promise<boolean> {
  const succeeds = async (work: Promise<void>): Promise<boolean> =>
    (await unlessMissing(work.then(() => true))) ?? false;
  if (text === undefined) {
    if (!(await succeeds(unlink(base + HEAD)))) return false;
    await rm(path, { recursive: true, force: true, maxRetries: 3 });
    return true;
  }
  const next = join(path, randomUUID());
  let hasWon = false;
  try {
    hasWon = await succeeds(writeData(next, text).then(() => rename(base + HEAD, next + HEAD)));
  } finally {
    await rm(`${hasWon ? base : next}.data`, { force: true });
  }
  return hasWon;
}

function writeData(base: string, text: string): Promise<void> {
  return writePrivateFile(`${base}.data`, text);
}

function stuck(path: string): Error {
  return new Error(`${path} is damaged, or changes too often to be used. If it is damaged, remove it.`);
}
