import { createCipheriv, createDecipheriv, createHmac, timingSafeEqual } from 'node:crypto';
import { TicketError } from '../../tickets/ticket.js';

export const DIGEST_SIZES = { sha1: 20, sha256: 32, sha384: 48, sha512: 64 } as const;
export type Digest = keyof typeof DIGEST_SIZES;

/** Appends the HMAC of `data`. */
export function sign(digest: Digest, key: Uint8Array, data: Uint8Array): Buffer {
  return Buffer.concat([data, createHmac(digest, key).update(data).digest()]);
}

/** Returns the data without its HMAC, or nothing when the HMAC is wrong. */
export function verify(digest: Digest, key: Uint8Array, signed: Buffer): Buffer | undefined {
  const length = signed.length - DIGEST_SIZES[digest];
  if (length < 0) return undefined;
  const data = signed.subarray(0, length);
  return timingSafeEqual(createHmac(digest, key).update(data).digest(), signed.subarray(length))
    ? data
    : undefined;
}

export function encryptCbc(cipher: string, key: Uint8Array, iv: Uint8Array, data: Uint8Array): Buffer {
  const encryptor = createCipheriv(cipher, key, iv);
  return Buffer.concat([encryptor.update(data), encryptor.final()]);
}

/** Only for data whose HMAC was verified: a padding error must tell a client nothing. */
export function decryptCbc(cipher: string, key: Uint8Array, iv: Uint8Array, data: Uint8Array): Buffer {
  try {
    const decryptor = createDecipheriv(cipher, key, iv);
    return Buffer.concat([decryptor.update(data), decryptor.final()]);
  } catch {
    throw new TicketError(
      'unusable-key',
      'The signature is right but the content does not decrypt. Check the decryption key and algorithm.',
    );
  }
}
