import { randomUUID } from 'node:crypto';
import { rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';

/** The result of a file operation, or nothing if its file is not there. */
export async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

/** Writes a file that only this user can read, through to the disk. */
export function writePrivateFile(path: string, data: string | Buffer): Promise<void> {
  return writeFile(path, data, { mode: 0o600, flush: true });
}

/** A temporary name, of the kind that a store clears away after a crash. */
export function draftBeside(path: string): string {
  return join(dirname(path), `${randomUUID()}.tmp`);
}

/** Has `fill` make a file or folder under a temporary name, then renames it, so readers see all of it or none. */
export async function createAtomically(path: string, fill: (draft: string) => Promise<void>): Promise<void> {
  const draft = draftBeside(path);
  try {
    await fill(draft);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    throw error;
  }
}
