import { createHmac } from 'node:crypto';
import { uint32BE } from '../encoding/binary.js';

const SEPARATOR = Buffer.of(0);
const BLOCK_SIZE = 64;

/** NIST SP 800-108 in counter mode with HMAC-SHA512, as both generations of ASP.NET use it. */
export function deriveKey(key: Uint8Array, label: Uint8Array, context: Uint8Array, length: number): Buffer {
  const input = Buffer.concat([uint32BE(0), label, SEPARATOR, context, uint32BE(length * 8)]);
  const blocks: Buffer[] = [];
  while (blocks.length * BLOCK_SIZE < length) {
    input.writeUInt32BE(blocks.length + 1);
    blocks.push(createHmac('sha512', key).update(input).digest());
  }
  return Buffer.concat(blocks, length);
}
