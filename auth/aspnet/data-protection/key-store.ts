import { mkdir, readFile, readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { StagehostError, toError } from '../../../stages/base/errors.js';
import { createAtomically, unlessMissing, writePrivateFile } from '../../../stages/base/file-system.js';
import { XmlError, decodeXml } from '../encoding/xml.js';

/** Where a Data Protection key ring lives. Each entry is one XML document: a key or a revocation. */
export interface KeyStore {
  list(): Promise<string[]>;
  /** `name` is unique and fit for a file name, such as `key-{guid}`. A store may ignore it. */
  add(xml: string, name: string): Promise<void>;
  /** @internal Where an entry of the last listing came from, for messages. */
  locate?(xml: string): string | undefined;
}

/** The layout of .NET's `PersistKeysToFileSystem`: one `.xml` file an entry. */
export function folderKeyStore(path: string): KeyStore {
  const folder = resolve(path);
  let files = new Map<string, string>();

  return {
    async list() {
      const found = new Map<string, string>();
      for (const name of (await unlessMissing(readdir(folder))) ?? []) {
        // Hidden files are other programs' litter, such as the `._key.xml` that macOS leaves on a share.
        if (!/^[^.].*\.xml$/i.test(name)) continue;
        const file = join(folder, name);
        const bytes = await unlessMissing(readFile(file));
        if (bytes) found.set(decodeEntry(bytes, file), file);
      }
      files = found;
      return [...found.keys()];
    },

    async add(xml, name) {
      if (!/^[\w-]+$/.test(name)) throw new TypeError(`${JSON.stringify(name)} cannot name a key file.`);
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await createAtomically(join(folder, `${name}.xml`), (draft) => writePrivateFile(draft, xml));
    },

    locate: (xml) => files.get(xml),
  };
}

/** Keys that last as long as the process. */
export function memoryKeyStore(entries: readonly string[] = []): KeyStore {
  const stored = [...entries];
  return {
    list: () => Promise.resolve([...stored]),
    add(xml) {
      stored.push(xml);
      return Promise.resolve();
    },
  };
}

const DEADLINE = 10_000;

/** Calls a store. Requests may be waiting on it, so a store that never answers counts as one that failed. */
export async function useStore<T>(verb: 'read' | 'written', call: () => Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer in ${DEADLINE / 1000} seconds`)), DEADLINE);
  });
  try {
    return await Promise.race([call(), deadline]);
  } catch (cause) {
    if (cause instanceof StagehostError) throw cause;
    throw new StagehostError(
      'SH_KEY_STORE',
      `The key ring could not be ${verb} (${toError(cause).message}). Check its location and this process's access to it.`,
      { cause },
    );
  } finally {
    clearTimeout(timer);
  }
}

/** An entry that cannot be read stops the whole load, since it might be a revocation. */
export function unreadableEntry(place: string, error: XmlError): StagehostError {
  return new StagehostError(
    'SH_KEY_RING_ENTRY',
    `The key ring was not loaded, because of ${place}, line ${error.line}. ${error.message} Repair or remove the entry.`,
  );
}

function decodeEntry(bytes: Buffer, file: string): string {
  try {
    return decodeXml(bytes);
  } catch (error) {
    throw error instanceof XmlError ? unreadableEntry(file, error) : error;
  }
}
