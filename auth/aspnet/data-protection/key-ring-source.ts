import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Clock } from '../../../stages/base/clock.js';
import { StagehostError } from '../../../stages/base/errors.js';
import type { Logger } from '../../../stages/base/logger.js';
import type { KeyCertificate } from './key-certificate.js';
import { KeyRing } from './key-ring.js';
import { folderKeyStore, type KeyStore } from './key-store.js';

/** How an app names the Data Protection keys that it shares with ASP.NET Core. */
export interface KeyRingSource {
  /** The folder given to `PersistKeysToFileSystem`, or a store. */
  keyRing: string | KeyStore;
  /** Create and rotate keys here too. Off by default: the old app owns the ring. */
  generateKeys?: boolean;
  /** For keys under `ProtectKeysWithCertificate`. The first one encrypts keys created here. */
  certificates?: readonly KeyCertificate[];
}

/** Builds the ring without reading it. */
export function openKeyRing(source: KeyRingSource, host?: { clock: Clock; log: Logger }): KeyRing {
  const { keyRing, generateKeys, certificates } = source;
  const store = typeof keyRing === 'string' && keyRing !== '' ? folderKeyStore(keyRing) : keyRing;
  if (typeof (store as Partial<KeyStore> | undefined)?.list !== 'function') {
    throw new StagehostError(
      'SH_KEY_STORE',
      'keyRing must be the path of a folder, or a store with list and add.',
    );
  }
  return new KeyRing({
    store: store as KeyStore,
    generate: generateKeys,
    certificates,
    clock: host?.clock,
    log: host?.log,
  });
}

/** Reads the ring at start-up, and refuses one that could never sign anybody in. */
export async function checkKeyRing(
  ring: KeyRing,
  { keyRing, generateKeys }: KeyRingSource,
  log: Logger,
): Promise<void> {
  const keys = await ring.load();
  if (keys.keys.some((key) => keys.isUsable(key))) return;

  const problem = keys.keys.find((key) => !keys.isRevoked(key))?.problem;
  if (problem !== undefined)
    throw new StagehostError('SH_KEY_RING_NO_KEY', `The key ring has no usable key. ${problem}`);
  if (generateKeys) return;
  if (typeof keyRing === 'string' && !existsSync(keyRing)) {
    throw new StagehostError(
      'SH_KEY_STORE',
      `The key ring folder ${resolve(keyRing)} does not exist. Give the folder that the old app passes to PersistKeysToFileSystem, or set generateKeys: true.`,
    );
  }
  log.warn('The key ring has no key yet. Nobody can sign in until the old app creates one.');
}
