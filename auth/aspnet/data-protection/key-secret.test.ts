import { createPrivateKey } from 'node:crypto';
import forge from 'node-forge';
import { coreTicket } from '../core-ticket.js';
import { recording, started } from '../formats.fixture.js';
import { memoryKeyStore } from './key-store.js';

const { certificate } = recording;
const { pem } = certificate;

async function expectTicketRead(keys, certificates) {
  const { applicationName, ticket } = certificate;
  const format = await started(coreTicket({ keyRing: memoryKeyStore(keys), applicationName, certificates }));
  expect((await format.unprotect(ticket.text)).principal.name).toBe('clerk');
}

test('a private key under a passphrase opens the ring, and only with that passphrase', async () => {
  const key = createPrivateKey(pem).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-256-cbc',
    passphrase: 'sésame',
  });
  await expectTicketRead(certificate.keys, [{ cert: pem, key, passphrase: 'sésame' }]);
  for (const passphrase of ['other', undefined])
    await expect(expectTicketRead(certificate.keys, [{ cert: pem, key, passphrase }])).rejects.toThrow(
      'certificates[0] cannot be used',
    );
});

test("a key that another library has wrapped with RSA-OAEP opens .NET's ticket", async () => {
  const rsa = forge.pki.privateKeyFromPem(createPrivateKey(pem).export({ type: 'pkcs1', format: 'pem' }));
  const rewrap = (base64) =>
    btoa(forge.pki.setRsaPublicKey(rsa.n, rsa.e).encrypt(rsa.decrypt(atob(base64)), 'RSA-OAEP'));
  const keys = certificate.keys.map((xml) =>
    xml.replace('rsa-1_5', 'rsa-oaep-mgf1p').replace(/(?<=<CipherValue>)[^<]+/, rewrap),
  );
  expect(keys[0]).toContain('rsa-oaep-mgf1p');
  await expectTicketRead(keys, [{ cert: pem, key: pem }]);
});
