import { pbkdf2, randomBytes, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { StagehostError } from '../../stages/base/errors.js';
import { DIGEST_SIZES } from './crypto/signed-cipher.js';
import { uint32BE } from './encoding/binary.js';

export interface HashPasswordOptions {
  /** 3 (default) is ASP.NET Core Identity's. Use 2, which is weak, only while an app on .NET Framework must read it. */
  version?: 2 | 3;
  /** For version 3. Default 100,000, as in .NET. */
  iterations?: number;
}

export interface PasswordHash {
  readonly digest: (typeof DIGESTS)[number];
  readonly iterations: number;
  readonly salt: Buffer;
  readonly subkey: Buffer;
}

/** Indexed by version 3's number for each. */
const DIGESTS = ['sha1', 'sha256', 'sha512'] as const;
const SALT_SIZE = 16;
const SUBKEY_SIZE = 32;
const V2_ITERATIONS = 1000;
/** The marker byte, then the digest, the iterations and the salt's length, each big-endian. */
const V3_HEADER_SIZE = 13;
const MAX_HASH_LENGTH = 1024;
/** Iterations times output blocks. A damaged row must not hold a thread for minutes. */
const MAX_COST = 5_000_000;

const derive = promisify(pbkdf2);

/**
 * Checks a password against the `PasswordHash` column of ASP.NET Identity, off the event loop.
 * A hash that is missing, malformed or beyond five million iterations matches nothing.
 */
export async function verifyPassword(hash: string | null | undefined, password: string): Promise<boolean> {
  const parts = typeof hash === 'string' && typeof password === 'string' ? readPasswordHash(hash) : undefined;
  if (!parts) return false;
  const { digest, iterations, salt, subkey } = parts;
  return timingSafeEqual(await derive(password, salt, iterations, subkey.length, digest), subkey);
}

/** Makes a hash that ASP.NET Identity accepts, off the event loop. */
export async function hashPassword(password: string, options: HashPasswordOptions = {}): Promise<string> {
  const { version = 3, iterations = version === 2 ? V2_ITERATIONS : 100_000 } = options as {
    version?: number;
    iterations?: number;
  };
  const inRange = Number.isInteger(iterations) && iterations >= 1 && iterations <= MAX_COST;
  if (!(version === 2 ? iterations === V2_ITERATIONS : version === 3 && inRange)) {
    throw new StagehostError(
      'SH_PASSWORD_OPTION',
      `hashPassword takes version 3 with 1 to ${MAX_COST} iterations, or version 2, which always has ${V2_ITERATIONS}.`,
    );
  }
  const salt = randomBytes(SALT_SIZE);
  const subkey = await derive(password, salt, iterations, SUBKEY_SIZE, version === 2 ? 'sha1' : 'sha512');
  const header =
    version === 2
      ? [Buffer.of(0)]
      : [Buffer.of(1), ...[DIGESTS.indexOf('sha512'), iterations, SALT_SIZE].map(uint32BE)];
  return Buffer.concat([...header, salt, subkey]).toString('base64');
}

export function readPasswordHash(hash: string): PasswordHash | undefined {
  // A fixed-width column pads with spaces, which .NET skips.
  const base64 = hash.trim();
  if (base64.length > MAX_HASH_LENGTH) return undefined;
  const bytes = Buffer.from(base64, 'base64');
  if (bytes.toString('base64') !== base64) return undefined;

  if (bytes[0] === 0 && bytes.length === 1 + SALT_SIZE + SUBKEY_SIZE) {
    return {
      digest: 'sha1',
      iterations: V2_ITERATIONS,
      salt: bytes.subarray(1, -SUBKEY_SIZE),
      subkey: bytes.subarray(-SUBKEY_SIZE),
    };
  }
  if (bytes[0] !== 1 || bytes.length < V3_HEADER_SIZE) return undefined;

  const digest = DIGESTS[bytes.readUInt32BE(1)];
  const iterations = bytes.readUInt32BE(5);
  const saltEnd = V3_HEADER_SIZE + bytes.readUInt32BE(9);
  const [salt, subkey] = [bytes.subarray(V3_HEADER_SIZE, saltEnd), bytes.subarray(saltEnd)];
  if (!digest || salt.length < 16 || subkey.length < 16) return undefined;
  const cost = iterations * Math.ceil(subkey.length / DIGEST_SIZES[digest]);
  return cost >= 1 && cost <= MAX_COST ? { digest, iterations, salt, subkey } : undefined;
}
