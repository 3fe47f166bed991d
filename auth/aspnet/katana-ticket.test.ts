import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { createPrincipal } from '../../stages/context/request/principal.js';
import { clerkTicket, failureOf, machineKey, recording, started } from './formats.fixture.js';
import { MAX_INFLATED_SIZE, katanaPurposes, katanaTicket } from './katana-ticket.js';
import { resolveMachineKey } from './machine-key/machine-key.js';
import { USER_LABEL, derivedKeyProtector } from './machine-key/protector.js';

const protector = derivedKeyProtector(
  resolveMachineKey(machineKey),
  USER_LABEL,
  katanaPurposes('cookie', 'Cookies'),
);
const format = (options = {}) => katanaTicket({ machineKey, ...options });

test('the layout is version 3, with placeholders and a bootstrap length in UTF-16 units', () => {
  const principal = createPrincipal({ authenticationType: 'C', name: 'é', bootstrapContext: 'é' });
  const text = format().protect({ scheme: 'C', principal, properties: { k: 'v' } });
  expect(gunzipSync(protector.unprotect(Buffer.from(text, 'base64url'))).toString('hex')).toBe(
    '03000000 0143 0100 0100 01000000 0100 02c3a9 0100 0100 0100 01000000 02c3a9 01000000 01000000 016b 0176'.replaceAll(
      ' ',
      '',
    ),
  );
  expect(format().unprotect(text)).toEqual({ scheme: 'C', principal, properties: { k: 'v' } });
});

test('no kind of token passes for another', async () => {
  const formats = [
    ...['cookie', 'bearer', 'refresh', 'code'].map((kind) => format({ kind })),
    format({ authenticationType: 'ExternalCookie' }),
    format({ purposes: ['Custom'] }),
  ];
  for (const writer of formats) {
    const text = writer.protect(clerkTicket);
    expect(writer.unprotect(text)).toEqual(clerkTicket);
    for (const reader of formats.filter((other) => other !== writer)) {
      expect(await failureOf(() => reader.unprotect(text))).toBe('bad-signature');
    }
  }
});

test('the authentication type Bearer means a bearer token', () => {
  const text = format({ kind: 'bearer' }).protect(clerkTicket);
  expect(format({ authenticationType: 'Bearer' }).unprotect(text)).toEqual(clerkTicket);
});

test("the authentication type defaults to the scheme's name, and names the cookie and a new identity", async () => {
  const writer = await started(format(), { scheme: 'ApplicationCookie' });
  const text = writer.protect({ ...clerkTicket, principal: createPrincipal({ name: 'clerk' }) });
  const { principal } = format({ authenticationType: 'ApplicationCookie' }).unprotect(text);
  expect(principal.identities[0].authenticationType).toBe('ApplicationCookie');
  expect(writer.cookie).toMatchObject({
    name: '.AspNet.ApplicationCookie',
    chunkMarker: 'chunks:',
    chunkSize: 4090,
  });
});

test.each([
  ['oversized', gzipSync(Buffer.alloc(MAX_INFLATED_SIZE + 1))],
  ['bad-layout', Buffer.from('not gzip')],
  ['bad-layout', gzipSync(Buffer.alloc(100)).subarray(0, -6)],
])('signed content that does not inflate within the limit is %s', async (reason, content) => {
  expect(await failureOf(() => format().unprotect(protector.protect(content).toString('base64url')))).toBe(
    reason,
  );
});

test('text of another protection says which', () => {
  const dpapi = Buffer.from(`01000000d08c9ddf0115d1118c7a00c04fc297eb01${'00'.repeat(60)}`, 'hex');
  expect(() => format().unprotect(dpapi.toString('base64url'))).toThrow('DPAPI');
  expect(() => format().unprotect(recording.everyday.ticket.text)).toThrow('coreTicket()');
});

test('what could not be read back is not written', () => {
  const write = (...identities) =>
    format().protect({ ...clerkTicket, principal: createPrincipal(...identities) });
  expect(() => write({ name: 'admin' }, { name: 'clerk' })).toThrow('exactly one identity');
  expect(() => write({ name: 'x'.repeat(MAX_INFLATED_SIZE) })).toThrow('its format allows');
});

test('an unknown kind is refused at start-up', () => {
  expect(() => format({ kind: 'access' })).toThrow('Use cookie, bearer, refresh or code');
});
