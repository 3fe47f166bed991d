import { randomBytes } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { StagehostError } from '../../../stages/base/errors.js';
import { unlessMissing } from '../../../stages/base/file-system.js';

export const KEY_FILE = '.stagehost/bridge.key';
export const KEY_VARIABLE = 'STAGEHOST_BRIDGE_KEY';

/** Its plain hash is in the old app, so it must be too long to guess; and a header has to carry it. */
const USABLE = /^[!-~]{32,512}$/;

export interface BridgeKey {
  readonly key: string;
  /** The variable or the file, for messages. */
  readonly source: string;
}

export async function readKey(): Promise<BridgeKey | undefined> {
  const variable = process.env[KEY_VARIABLE] || undefined;
  const text = variable ?? (await unlessMissing(readFile(KEY_FILE, 'utf8')));
  if (text === undefined) return undefined;
  const source = variable === undefined ? resolve(KEY_FILE) : KEY_VARIABLE;
  const key = text.trim();
  if (USABLE.test(key)) return { key, source };
  throw new StagehostError(
    'SH_BRIDGE_KEY',
    `The bridge's key in ${source} must be 32 to 512 printable ASCII characters, with no space.`,
  );
}

export async function createKey(): Promise<BridgeKey> {
  const key = randomBytes(32).toString('base64url');
  await mkdir(dirname(KEY_FILE), { recursive: true, mode: 0o700 });
  await writeFile(KEY_FILE, `${key}\n`, { mode: 0o600, flag: 'wx', flush: true });
  return { key, source: resolve(KEY_FILE) };
}
