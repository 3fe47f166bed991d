import { StagehostError } from '../../../stages/base/errors.js';
import type { Digest } from '../crypto/signed-cipher.js';

/** The attributes of web.config's `<machineKey>`. */
export interface MachineKey {
  /** Hexadecimal. */
  validationKey: string;
  /** Hexadecimal. */
  decryptionKey: string;
  /** `HMACSHA256` (default), `HMACSHA384`, `HMACSHA512` or `SHA1`; `AES` and `3DES` also mean HMAC-SHA1. */
  validation?: string | undefined;
  /** `Auto` (default), `AES` or `3DES`. */
  decryption?: string | undefined;
  /**
   * Matters to Forms tickets only: `Framework45` (default), `Framework20SP2` or `Framework20SP1`.
   * An app that sets none is in `Framework45` when its `httpRuntime` targets 4.5 or later, else in `Framework20SP1`.
   */
  compatibilityMode?: string | undefined;
}

/** A machine key, checked and decoded. */
export interface MachineSecrets {
  readonly validationKey: Buffer;
  readonly decryptionKey: Buffer;
  readonly digest: Digest;
  /** OpenSSL's name. */
  readonly cipher: string;
  readonly blockSize: number;
  /** The two service packs write the same bytes. */
  readonly mode: 'Framework45' | 'Framework20SP2';
}

const DIGESTS: Record<string, Digest> = {
  HMACSHA256: 'sha256',
  HMACSHA384: 'sha384',
  HMACSHA512: 'sha512',
  SHA1: 'sha1',
  AES: 'sha1',
  '3DES': 'sha1',
};
/** By key length in bytes. */
const AES: Record<number, string> = { 16: 'aes-128-cbc', 24: 'aes-192-cbc', 32: 'aes-256-cbc' };
const CIPHERS: Record<string, typeof AES> = {
  Auto: AES,
  AES,
  '3DES': { 16: 'des-ede-cbc', 24: 'des-ede3-cbc' },
};
const MODES: Record<string, MachineSecrets['mode']> = {
  Framework45: 'Framework45',
  Framework20SP2: 'Framework20SP2',
  Framework20SP1: 'Framework20SP2',
};

/** Throws `SH_MACHINE_KEY`, naming the attribute and never its value. */
export function resolveMachineKey(machineKey: MachineKey | undefined): MachineSecrets {
  if (!machineKey) {
    throw new StagehostError(
      'SH_MACHINE_KEY',
      "machineKey is missing. Give the attributes of the old app's <machineKey>, or (await readWebConfig(path)).machineKey; if it has none, add one with explicit keys.",
    );
  }
  const validationKey = readKey('validationKey', machineKey.validationKey);
  const decryptionKey = readKey('decryptionKey', machineKey.decryptionKey);
  if (validationKey.length < 20)
    refuse('validationKey', 'needs at least 40 hexadecimal digits. Copy all of it');

  const ciphers = choose('decryption', machineKey.decryption ?? 'Auto', CIPHERS);
  const cipher = ciphers[decryptionKey.length];
  if (cipher === undefined) {
    const lengths = Object.keys(ciphers).map((bytes) => Number(bytes) * 2);
    refuse(
      'decryptionKey',
      `has ${decryptionKey.length * 2} digits, and its algorithm needs ${lengths.join(' or ')}`,
    );
  }
  return {
    validationKey,
    decryptionKey,
    digest: choose('validation', machineKey.validation ?? 'HMACSHA256', DIGESTS),
    cipher,
    blockSize: ciphers === AES ? 16 : 8,
    mode: choose('compatibilityMode', machineKey.compatibilityMode ?? 'Framework45', MODES),
  };
}

function readKey(attribute: keyof MachineKey, value: unknown): Buffer {
  const hex = typeof value === 'string' ? value.trim() : '';
  const fix = 'in both apps, which signs everyone out once';
  if (hex === '' || /AutoGenerate/i.test(hex)) {
    refuse(
      attribute,
      `is ${hex ? 'AutoGenerate' : 'missing'}, and a generated key never leaves its Windows machine. Set an explicit key ${fix}`,
    );
  }
  if (/Isolate/i.test(hex)) {
    refuse(
      attribute,
      `has IsolateApps or IsolateByAppId, which alters the key in a way only .NET can repeat. Remove it ${fix}`,
    );
  }
  if (!/^([\da-f]{2})+$/i.test(hex)) refuse(attribute, 'must be an even number of hexadecimal digits');
  return Buffer.from(hex, 'hex');
}

function choose<T>(attribute: keyof MachineKey, value: string, choices: Record<string, T>): T {
  const match = Object.entries(choices).find(([name]) => name.toLowerCase() === value.trim().toLowerCase());
  if (match) return match[1];
  return refuse(attribute, `is not supported. Use one of ${Object.keys(choices).join(', ')} in both apps`);
}

function refuse(attribute: keyof MachineKey, problem: string): never {
  throw new StagehostError('SH_MACHINE_KEY', `machineKey's ${attribute} ${problem}.`);
}
