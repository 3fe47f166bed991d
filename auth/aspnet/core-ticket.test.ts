import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { ClaimTypes, createPrincipal } from '../../stages/context/request/principal.js';
import { coreTicket } from './core-ticket.js';
import { createProtector, payloadKeyId } from './data-protection/data-protector.js';
import { KeyRing } from './data-protection/key-ring.js';
import { memoryKeyStore } from './data-protection/key-store.js';
import {
  MINUTE,
  clerkTicket,
  errorOf,
  failureOf,
  recording,
  recordingLog,
  started,
  testClock,
} from './formats.fixture.js';
import { readCoreTicket, writeCoreTicket } from './ticket-layout.js';

const { everyday, certificate, revocations } = recording;
const formatOf = ({ keys, applicationName }, options = {}) =>
  coreTicket({ keyRing: memoryKeyStore(keys), applicationName, ...options });
const withKey = (edit) => formatOf({ ...everyday, keys: everyday.keys.map(edit) });
const COOKIE = 'Microsoft.AspNetCore.Authentication.Cookies.CookieAuthenticationMiddleware';

describe('tickets recorded from ASP.NET Core', () => {
  test.each([
    ['everyday', {}],
    ['revocations', {}],
    ['gcm', {}],
    ['sha512', {}],
    ['identity', { scheme: 'Identity.Application' }],
    ['certificate', { certificates: [{ cert: certificate.pem, key: certificate.pem }] }],
  ])('the %s ticket is read as .NET reads it, and again after it is rewritten', async (name, options) => {
    const { text, cookieName, identities, properties } = recording[name].ticket;
    const format = formatOf(recording[name], options);
    const ticket = await format.unprotect(text);
    expect(ticket.principal).toEqual(createPrincipal(...identities));
    expect(ticket.properties).toEqual(properties);
    expect(format.cookie.name).toBe(cookieName);
    expect(await format.unprotect(await format.protect(ticket))).toEqual(ticket);
  });

  test('a ticket is laid out byte for byte as .NET lays it out', async () => {
    const ring = new KeyRing({ store: memoryKeyStore(everyday.keys) });
    const protector = createProtector(ring, [everyday.applicationName, COOKIE, 'Cookies', 'v2']);
    const plaintext = await protector.unprotect(Buffer.from(everyday.ticket.text, 'base64url'));
    expect(writeCoreTicket(readCoreTicket(plaintext))).toEqual(plaintext);
  });

  test('data under long and non-ASCII purposes is read', async () => {
    const { purposes, payload, text } = everyday.message;
    const ring = new KeyRing({ store: memoryKeyStore(everyday.keys) });
    const protector = createProtector(ring, [everyday.applicationName, ...purposes]);
    expect(String(await protector.unprotect(Buffer.from(payload, 'base64url')))).toBe(text);
  });

  test.each(['revokedById', 'revokedByDate'])('the ticket whose key was %s is refused', async (name) => {
    expect(await failureOf(() => formatOf(revocations).unprotect(revocations[name].text))).toBe(
      'revoked-key',
    );
  });

  test.each([
    { applicationName: 'Other' },
    { applicationName: undefined },
    { scheme: 'Other' },
    { purposes: ['v2'] },
  ])('a ticket is refused under %j', async (options) => {
    expect(await failureOf(() => formatOf(everyday, options).unprotect(everyday.ticket.text))).toBe(
      'bad-signature',
    );
  });

  test('a ticket from another ring names the missing key', async () => {
    const error = await errorOf(() => formatOf(everyday).unprotect(recording.gcm.ticket.text));
    expect(error.reason).toBe('unknown-key');
    expect(error.message).toContain(/id="(.*?)"/.exec(recording.gcm.keys[0])[1]);
  });
});

describe('start-up', () => {
  test('the scheme defaults to the one that starts the format', async () => {
    const format = await started(formatOf(recording.identity), { scheme: 'Identity.Application' });
    expect(format.cookie.name).toBe('.AspNetCore.Identity.Application');
    expect(format.unprotect(recording.identity.ticket.text).principal.name).toBe('clerk');
    await expect(started(format, { scheme: 'Other' })).rejects.toMatchObject({ code: 'SH_TICKET_SHARED' });
  });

  test('a missing folder is an error unless keys may be generated, and is not created', async () => {
    const keyRing = join(tmpdir(), randomUUID());
    await expect(started(coreTicket({ keyRing }))).rejects.toThrow(`${keyRing} does not exist`);
    await started(coreTicket({ keyRing, generateKeys: true }));
    expect(existsSync(keyRing)).toBe(false);
  });

  test('an empty shared ring is a warning, and is never written to', async () => {
    const { log, lines } = recordingLog();
    const keyRing = memoryKeyStore();
    const format = await started(coreTicket({ keyRing }), { log });
    expect(lines).toEqual([expect.stringContaining('no key yet')]);
    expect(await errorOf(() => format.protect(clerkTicket))).toMatchObject({ code: 'SH_KEY_RING_NO_KEY' });
    expect(await keyRing.list()).toEqual([]);
  });

  test.each([undefined, '', {}])('%j is not a key ring', (keyRing) => {
    expect(() => coreTicket({ keyRing })).toThrow('keyRing must be');
  });

  const secret = (decryptor) => (xml) =>
    xml.replace(/<masterKey[^]*<\/masterKey>/, `<encryptedSecret decryptorType="A.${decryptor}, A" />`);
  test.each([
    ['Windows DPAPI', secret('DpapiXmlDecryptor')],
    ['Windows DPAPI', secret('DpapiNGXmlDecryptor')],
    ['AzureKeyVaultXmlDecryptor', secret('AzureKeyVaultXmlDecryptor')],
    ['custom algorithms', (xml) => xml.replace('.AuthenticatedEncryptorDescriptor', '.CngCbcDescriptor')],
    ['AES_256_CBC HMACMD5', (xml) => xml.replace('HMACSHA256', 'HMACMD5')],
    ['missing or damaged', (xml) => xml.replace(/<value>.*</, '<value><')],
    ['missing or damaged', (xml) => xml.replace('<value>', '<value>*')],
  ])('a key that cannot be used says why: %s', async (cause, edit) => {
    await expect(started(withKey(edit))).rejects.toThrow(cause);
    expect(await errorOf(() => withKey(edit).unprotect(everyday.ticket.text))).toMatchObject({
      reason: 'unusable-key',
      message: expect.stringContaining(cause),
    });
  });

  test('a key under a certificate that was not given names the certificate', async () => {
    await expect(started(formatOf(certificate))).rejects.toThrow(
      /CN=Throw-away test key \(thumbprint [\dA-F]{40}\)/,
    );
  });

  test.each([
    ['a path', { cert: 'keys.pfx', key: 'keys.pfx' }],
    [
      "another certificate's key",
      {
        cert: certificate.pem,
        key: generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey.export({
          type: 'pkcs8',
          format: 'pem',
        }),
      },
    ],
  ])('%s is not a certificate', (_name, given) => {
    expect(() => formatOf(certificate, { certificates: [given] })).toThrow('certificates[0] cannot be used');
  });
});

describe('a running format', () => {
  test('answers without a promise', async () => {
    const format = await started(formatOf(everyday));
    expect(format.unprotect(format.protect(clerkTicket))).toEqual(clerkTicket);
  });

  test('remembers a ticket, frozen, until its key is revoked', async () => {
    const time = testClock();
    const keyRing = memoryKeyStore(everyday.keys);
    const format = await started(formatOf(everyday, { keyRing }), time);
    const { text } = everyday.ticket;
    const ticket = format.unprotect(text);
    expect(format.unprotect(text)).toBe(ticket);
    expect([ticket, ticket.properties, ticket.principal].every(Object.isFrozen)).toBe(true);

    await keyRing.add(
      `<revocation><key id="${payloadKeyId(Buffer.from(text, 'base64url'))}" /></revocation>`,
      'r',
    );
    time.advance(2 * MINUTE);
    expect(await failureOf(() => format.unprotect(text))).toBe('revoked-key');
  });

  test('keeps a property named __proto__ as data', async () => {
    const format = await started(formatOf(everyday));
    const properties = JSON.parse('{"__proto__":"x"}');
    const ticket = format.unprotect(format.protect({ ...clerkTicket, properties }));
    expect(Object.entries(ticket.properties)).toEqual([['__proto__', 'x']]);
  });

  test.each([
    ['SH_TICKET_PRINCIPAL', { type: '\0', value: 'admin' }],
    ['SH_TICKET_SIZE', { type: ClaimTypes.Email, value: 'x'.repeat(200_000) }],
  ])('refuses to write what would not read back the same: %s', async (code, claim) => {
    const principal = createPrincipal({ claims: [claim] });
    expect(await errorOf(() => formatOf(everyday).protect({ ...clerkTicket, principal }))).toMatchObject({
      code,
    });
  });
});

describe("Katana's interop variant", () => {
  const format = () => formatOf(everyday, { katana: true, scheme: 'ApplicationCookie' });

  test("has Katana's cookie conventions", () => {
    expect(format().cookie).toEqual({
      name: '.AspNet.ApplicationCookie',
      chunkMarker: 'chunks-',
      path: '/',
      chunkSize: 4070,
      storeKeyClaim: 'Microsoft.Owin.Security.Cookies-SessionId',
    });
  });

  test('gives an identity the type that Katana looks for', async () => {
    const text = await format().protect({ ...clerkTicket, principal: createPrincipal({ name: 'clerk' }) });
    expect((await format().unprotect(text)).principal).toEqual(
      createPrincipal({ name: 'clerk', authenticationType: 'ApplicationCookie' }),
    );
  });

  test.each([0, 2])('refuses to write %d identities', (count) => {
    const principal = createPrincipal(...Array(count).fill({ name: 'clerk' }));
    expect(() => format().protect({ ...clerkTicket, principal })).toThrow('exactly one identity');
  });
});
