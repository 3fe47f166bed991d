import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { createPrincipal } from '../../stages/context/request/principal.js';
import { TicketError } from '../tickets/ticket.js';
import {
  antiforgeryFormat,
  createCookieToken,
  createRequestToken,
  readAntiforgeryToken,
  writeAntiforgeryToken,
} from './antiforgery-token.js';
import { coreTicket } from './core-ticket.js';
import { KeyRing } from './data-protection/key-ring.js';
import { memoryKeyStore } from './data-protection/key-store.js';
import { BinaryReader, BinaryWriter } from './encoding/binary.js';
import { MAX_TICKET_LENGTH } from './encoding/ticket-text.js';
import { clerkTicket, failureOf, machineKey, recording } from './formats.fixture.js';
import { readFormsFields, writeFormsFields } from './forms-layout.js';
import { formsTicket } from './forms-ticket.js';
import { katanaTicket } from './katana-ticket.js';
import { readPasswordHash } from './password-hash.js';
import { readCoreTicket, readKatanaTicket, writeCoreTicket, writeKatanaTicket } from './ticket-layout.js';

const seeded = { seed: 20, numRuns: 1000 };
const principal = createPrincipal(...recording.everyday.ticket.identities);
const requestToken = createRequestToken(createCookieToken(), principal, 'extra');

/** `bytes` with a few stretches overwritten, often by the largest lengths that a field can claim. */
function damaged(bytes) {
  const extremes = ['ffffff7f', 'ffffffff', '00000080', 'ffffffff07', 'ffffffff7f', 'ffffffffffff'];
  const patch = fc.oneof(
    fc.uint8Array({ maxLength: 6 }),
    fc.constantFrom(...extremes.map((hex) => Buffer.from(hex, 'hex'))),
  );
  const edit = fc.tuple(fc.nat(bytes.length), fc.nat(5), patch);
  return fc
    .array(edit, { minLength: 1, maxLength: 3 })
    .map((edits) =>
      edits.reduce(
        (result, [at, cut, insert]) =>
          Buffer.concat([result.subarray(0, at), insert, result.subarray(at + cut)]),
        bytes,
      ),
    );
}

describe.each([
  ['Core ticket', readCoreTicket, writeCoreTicket({ ...clerkTicket, principal })],
  ['Katana ticket', readKatanaTicket, writeKatanaTicket(principal.identities[0], clerkTicket.properties)],
  [
    'Forms ticket',
    readFormsFields,
    writeFormsFields({
      version: 2,
      issued: 1n,
      expires: 2n,
      persistent: true,
      name: 'clerk',
      userData: 'é',
      cookiePath: '/',
    }),
  ],
  ['antiforgery token', readAntiforgeryToken, writeAntiforgeryToken(requestToken)],
])('the reader of a %s', (_name, read, bytes) => {
  test('meets damaged or random bytes with a result or a TicketError', () => {
    let refused = 0;
    const inputs = fc.oneof(
      damaged(bytes),
      fc.uint8Array().map((random) => Buffer.from(random)),
    );
    const property = fc.property(inputs, (input) => {
      try {
        read(input);
      } catch (error) {
        if (!(error instanceof TicketError)) throw error;
        refused++;
      }
    });
    fc.assert(property, { ...seeded, numRuns: 3000 });
    expect(refused).toBeGreaterThan(1500);
  });

  test('refuses every truncation, and a byte too many', () => {
    for (let length = 0; length < bytes.length; length++) {
      expect(() => read(bytes.subarray(0, length))).toThrow(TicketError);
    }
    expect(() => read(Buffer.concat([bytes, Buffer.of(0)]))).toThrow('bytes follow its end');
  });
});

test('a count is checked before anything is read for it', () => {
  const reader = new BinaryReader(Buffer.from('ffffff7f00', 'hex'), 'list');
  expect(() => reader.list(() => 0)).toThrow('a count exceeds the data');
});

test('endless actors or identities cannot overflow the stack', () => {
  const identity = (hasActor) =>
    new BinaryWriter().string('').string('\0').string('\0').int32(0).bool(false).bool(hasActor).toBuffer();
  const ticket = (count, hasActor) => {
    const writer = new BinaryWriter().int32(5).string('').int32(count);
    return writer
      .bytes(Buffer.alloc(200_000 * identity(hasActor).length, identity(hasActor)))
      .int32(1)
      .int32(0)
      .toBuffer();
  };
  expect(() => readCoreTicket(ticket(1, true))).toThrow('nested more than');
  expect(() => readCoreTicket(ticket(200_000, false))).toThrow('more than 1000 identities');
});

test('a damaged password hash is unreadable or of bounded cost', () => {
  const property = fc.property(damaged(Buffer.from(recording.everyday.passwords.v3, 'base64')), (bytes) => {
    const parts = readPasswordHash(bytes.toString('base64'));
    return !parts || (parts.iterations <= 5_000_000 && parts.subkey.length >= 16);
  });
  fc.assert(property, seeded);
});

const core = ({ keys }) => coreTicket({ keyRing: memoryKeyStore(keys) });
const forms = (compatibilityMode, protection) =>
  formsTicket({ machineKey: { ...machineKey, compatibilityMode }, protection });

describe.each([
  ['Core with CBC', core(recording.everyday), clerkTicket],
  ['Core with GCM', core(recording.gcm), clerkTicket],
  ['Katana', katanaTicket({ machineKey }), clerkTicket],
  ['Framework45', forms('Framework45', 'All'), clerkTicket],
  ['Framework20SP2', forms('Framework20SP2', 'All'), clerkTicket],
  ['Framework20SP2 with Encryption', forms('Framework20SP2', 'Encryption'), clerkTicket],
  ['Framework20SP2 with Validation', forms('Framework20SP2', 'Validation'), clerkTicket],
  [
    'antiforgery',
    antiforgeryFormat(new KeyRing({ store: memoryKeyStore(recording.everyday.keys) })),
    requestToken,
  ],
])('the text of %s', (_name, format, value) => {
  const refuse = (text) => failureOf(() => format.unprotect(text));

  test('is refused with any character changed, added or removed, even when the original is remembered', async () => {
    const text = await format.protect(value);
    await format.unprotect(text);
    // U+0141 and U+0130 lose their high byte in Node's decoders and become "A" and "0".
    const character = fc.constantFrom('', ...'09AFafZz-_+/= \n%.\0\u0141\u0130');
    const position = fc.oneof(fc.nat(text.length), fc.constantFrom(text.length - 1, text.length));
    const property = fc.asyncProperty(position, fc.nat(1), character, async (at, cut, insert) => {
      const changed = text.slice(0, at) + insert + text.slice(at + cut);
      if (changed !== text) await refuse(changed);
    });
    await fc.assert(property, seeded);
  });

  test('is refused when cut short anywhere, in lower case, or too long', async () => {
    const text = await format.protect(value);
    for (let length = 0; length < text.length; length++) await refuse(text.slice(0, length));
    await refuse(text.toLowerCase());
    expect(await refuse('A'.repeat(MAX_TICKET_LENGTH + 4))).toBe('oversized');
  });
});
