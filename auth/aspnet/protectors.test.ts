import { gunzipSync } from 'node:zlib';
import { memoryKeyStore } from './data-protection/key-store.js';
import { clerkTicket, failureOf, machineKey } from './formats.fixture.js';
import { katanaPurposes, katanaTicket } from './katana-ticket.js';
import { dataProtector, machineKeyProtector } from './protectors.js';

const BAD_OPTION = expect.objectContaining({ code: 'SH_BAD_OPTION' });

describe('dataProtector', () => {
  const keys = { keyRing: memoryKeyStore(), generateKeys: true, applicationName: 'Shop' };
  const protector = dataProtector({ ...keys, purposes: ['Links', 'v1'] });

  test('protects text as base64url, and bytes as bytes', async () => {
    const text = await protector.protect('Zoë');
    expect(text).toMatch(/^CfDJ8[\w-]+$/);
    expect(await protector.unprotect(text)).toBe('Zoë');
    expect(await protector.unprotect(new Uint8Array(Buffer.from(text, 'base64url')))).toEqual(
      Buffer.from('Zoë'),
    );
    expect(await protector.unprotect(await protector.protect(Uint8Array.of(0, 255)))).toEqual(
      Buffer.of(0, 255),
    );
  });

  test('opens nothing of another purpose or application, nor what is not protected', async () => {
    const text = await protector.protect('7');
    for (const other of [{ purposes: ['Links'] }, { applicationName: 'Blog', purposes: ['Links', 'v1'] }])
      expect(await failureOf(() => dataProtector({ ...keys, ...other }).unprotect(text))).toBe(
        'bad-signature',
      );
    expect(await failureOf(() => protector.unprotect('7'))).toBe('malformed');
    await expect(protector.unprotect(undefined)).rejects.toThrow(/takes bytes/);
  });

  test.each([undefined, [], 'Links', [1]])('refuses the purposes %j', (purposes) => {
    expect(() => dataProtector({ ...keys, purposes })).toThrow(BAD_OPTION);
  });
});

describe('machineKeyProtector', () => {
  test('is the protection that Katana puts on its tickets', () => {
    const cookie = katanaTicket({ machineKey }).protect(clerkTicket);
    const protector = machineKeyProtector({ machineKey, purposes: katanaPurposes('cookie', 'Cookies') });
    const compressed = protector.unprotect(Buffer.from(cookie, 'base64url'));
    expect(String(gunzipSync(compressed))).toContain('clerk');
    const again = protector.protect(compressed).toString('base64url');
    expect(katanaTicket({ machineKey }).unprotect(again).principal.name).toBe('clerk');
  });

  test('opens nothing of another purpose, nor what is cut short', async () => {
    const protector = machineKeyProtector({ machineKey });
    const payload = machineKeyProtector({ machineKey, purposes: ['Links'] }).protect(Buffer.from('7'));
    for (const bytes of [payload, payload.subarray(0, 5), Buffer.alloc(0)])
      expect(await failureOf(() => protector.unprotect(bytes))).toBe('bad-signature');
    expect(() => protector.protect('7')).toThrow(/takes bytes/);
  });

  test.each([[[' ']], ['Links']])('refuses the purposes %j', (purposes) => {
    expect(() => machineKeyProtector({ machineKey, purposes })).toThrow(BAD_OPTION);
  });
});
