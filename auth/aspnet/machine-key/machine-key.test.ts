import { expect, test } from '@jest/globals';
import { errorOf, machineKey } from '../formats.fixture.js';
import { resolveMachineKey } from './machine-key.js';

test.each([
  [{}, { digest: 'sha256', cipher: 'aes-256-cbc', blockSize: 16, mode: 'Framework45' }],
  [
    { validation: 'sha1', decryption: 'aes', decryptionKey: 'ab'.repeat(24) },
    { digest: 'sha1', cipher: 'aes-192-cbc' },
  ],
  [
    { validation: '3DES', decryption: '3DES', decryptionKey: 'AB'.repeat(24) },
    { digest: 'sha1', cipher: 'des-ede3-cbc', blockSize: 8 },
  ],
  [
    { validation: 'AES', compatibilityMode: 'Framework20SP1' },
    { digest: 'sha1', mode: 'Framework20SP2' },
  ],
])('attributes mean what they mean in web.config (%#)', (attributes, expected) => {
  expect(resolveMachineKey({ ...machineKey, ...attributes })).toMatchObject(expected);
});

test.each([
  [{ validationKey: 'AutoGenerate,IsolateApps' }, 'validationKey is AutoGenerate'],
  [{ decryptionKey: undefined }, 'decryptionKey is missing'],
  [{ validationKey: `${machineKey.validationKey},IsolateApps` }, 'validationKey has IsolateApps'],
  [{ validationKey: `${machineKey.validationKey}A` }, 'even number of hexadecimal'],
  [{ decryptionKey: machineKey.decryptionKey.replace('F', 'O') }, 'even number of hexadecimal'],
  [{ validationKey: 'A1B2C3D4' }, 'at least 40'],
  [{ decryptionKey: '0F1E2D3C4B5A6978' }, 'has 16 digits'],
  [{ validation: 'MD5' }, 'validation is not supported'],
  [{ validation: machineKey.validationKey }, 'validation is not supported'],
  [{ decryption: 'DES' }, 'decryption is not supported'],
  [{ compatibilityMode: '4.5' }, 'compatibilityMode is not supported'],
])('a key that cannot work is refused by attribute, and not shown (%#)', async (attributes, message) => {
  const error = await errorOf(() => resolveMachineKey({ ...machineKey, ...attributes }));
  expect(error).toMatchObject({ code: 'SH_MACHINE_KEY', message: expect.stringContaining(message) });
  expect(error.message).not.toMatch(/A1B2|1E2D/);
});
