import {
  X509Certificate,
  constants,
  createDecipheriv,
  createPrivateKey,
  privateDecrypt,
  publicEncrypt,
  randomBytes,
  type KeyObject,
} from 'node:crypto';
import { StagehostError, toError } from '../../../stages/base/errors.js';
import { TicketError } from '../../tickets/ticket.js';
import { encryptCbc } from '../crypto/signed-cipher.js';
import { findElement, parseXml, type XmlElement } from '../encoding/xml.js';

/** An RSA certificate given to `ProtectKeysWithCertificate`, as PEM contents (not paths). */
export interface KeyCertificate {
  cert: string | Buffer;
  key: string | Buffer;
  passphrase?: string;
}

export interface OpenCertificate {
  readonly certificate: X509Certificate;
  readonly privateKey: KeyObject;
}

const XMLENC = 'http://www.w3.org/2001/04/xmlenc#';
const XMLDSIG = 'http://www.w3.org/2000/09/xmldsig#';
const BLOCK_SIZE = 16;

export function openCertificate(
  { cert, key, passphrase = '' }: KeyCertificate,
  index: number,
): OpenCertificate {
  try {
    const certificate = new X509Certificate(cert);
    const privateKey = createPrivateKey({ key, passphrase });
    if (privateKey.asymmetricKeyType !== 'rsa') throw new Error('it is not an RSA key');
    if (!certificate.checkPrivateKey(privateKey)) throw new Error('the key belongs to another certificate');
    return { certificate, privateKey };
  } catch (error) {
    throw new StagehostError(
      'SH_KEY_CERTIFICATE',
      `certificates[${index}] cannot be used (${toError(error).message}). Give the PEM contents of an RSA certificate and of its private key, with the passphrase if it has one. To convert a .pfx file: openssl pkcs12 -in keys.pfx -out keys.pem -nodes`,
    );
  }
}

/** Opens XML Encryption's `EncryptedData`: an element under AES-CBC, whose key is under the certificate. */
export function decryptElement(
  data: XmlElement | undefined,
  certificates: readonly OpenCertificate[],
): XmlElement {
  const wrappedKey = findElement(data, 'KeyInfo', 'EncryptedKey');
  const recipient = bytesAt(wrappedKey, 'KeyInfo', 'X509Data', 'X509Certificate');
  const match = certificates.find(({ certificate }) => certificate.raw.equals(recipient));
  if (!match) {
    throw new TicketError(
      'unusable-key',
      `it is encrypted with ${describeCertificate(recipient)}. Add that certificate and its private key to the certificates option`,
    );
  }
  try {
    const key = unwrapKey(wrappedKey, match.privateKey);
    const body = bytesAt(data, 'CipherData', 'CipherValue');
    const decryptor = createDecipheriv(`aes-${key.length * 8}-cbc`, key, body.subarray(0, BLOCK_SIZE));
    // XML Encryption defines only the last byte of the padding.
    const padded = decryptor.setAutoPadding(false).update(body.subarray(BLOCK_SIZE));
    return parseXml(padded.toString('utf8', 0, padded.length - padded.readUInt8(padded.length - 1)));
  } catch {
    throw new TicketError('unusable-key', 'its encrypted secret is damaged. Restore the entry from a backup');
  }
}

export function encryptElement(xml: string, { certificate }: OpenCertificate): string {
  const [key, iv] = [randomBytes(32), randomBytes(BLOCK_SIZE)];
  const wrappedKey = publicEncrypt({ key: certificate.publicKey, padding: constants.RSA_PKCS1_PADDING }, key);
  const body = Buffer.concat([iv, encryptCbc('aes-256-cbc', key, iv, Buffer.from(xml))]);
  return `<EncryptedData Type="${XMLENC}Element" xmlns="${XMLENC}">
  <EncryptionMethod Algorithm="${XMLENC}aes256-cbc" />
  <KeyInfo xmlns="${XMLDSIG}">
    <EncryptedKey xmlns="${XMLENC}">
      <EncryptionMethod Algorithm="${XMLENC}rsa-1_5" />
      <KeyInfo xmlns="${XMLDSIG}">
        <X509Data><X509Certificate>${certificate.raw.toString('base64')}</X509Certificate></X509Data>
      </KeyInfo>
      <CipherData><CipherValue>${wrappedKey.toString('base64')}</CipherValue></CipherData>
    </EncryptedKey>
  </KeyInfo>
  <CipherData><CipherValue>${body.toString('base64')}</CipherValue></CipherData>
</EncryptedData>`;
}

function unwrapKey(wrappedKey: XmlElement | undefined, key: KeyObject): Buffer {
  const wrapped = bytesAt(wrappedKey, 'CipherData', 'CipherValue');
  if (findElement(wrappedKey, 'EncryptionMethod')?.attributes.Algorithm === `${XMLENC}rsa-oaep-mgf1p`) {
    return privateDecrypt(key, wrapped);
  }
  // Node refuses PKCS #1 v1.5 padding, whose timing helps a caller who chooses the ciphertext.
  // This ciphertext comes from the key store and never from a client, so the padding is removed here.
  const block = privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, wrapped);
  if (block.readUInt16BE() !== 2) throw new Error('Bad padding.');
  return block.subarray(block.indexOf(0, 2) + 1);
}

function describeCertificate(der: Buffer): string {
  try {
    const { subject, fingerprint } = new X509Certificate(der);
    return `the certificate ${subject.replaceAll('\n', ', ')} (thumbprint ${fingerprint.replaceAll(':', '')})`;
  } catch {
    return 'a certificate that the entry does not name';
  }
}

function bytesAt(from: XmlElement | undefined, ...path: string[]): Buffer {
  return Buffer.from(findElement(from, ...path)?.text ?? '', 'base64');
}
