import { randomBytes } from 'node:crypto';
import { TicketError } from '../../tickets/ticket.js';
import { XmlError, findElement, parseXml, type XmlElement } from '../encoding/xml.js';
import { decryptElement, encryptElement, type OpenCertificate } from './key-certificate.js';
import { createKeyEncryptor, type KeyAlgorithms, type KeyEncryptor } from './key-encryptor.js';

/** A lower-case GUID and epoch milliseconds. */
export interface KeyLife {
  readonly id: string;
  readonly created: number;
  readonly activates: number;
  readonly expires: number;
}

export interface UsableKey extends KeyLife {
  readonly algorithms: KeyAlgorithms;
  readonly encryptor: KeyEncryptor;
  readonly problem?: undefined;
}

export interface UnusableKey extends KeyLife {
  /** Whole sentences, with the fix. */
  readonly problem: string;
}

export type Key = UsableKey | UnusableKey;

/** Elements that .NET does not know are skipped, as it skips them, and have none of these. */
export interface RingEntry {
  readonly key?: Key;
  readonly revokedId?: string;
  /** Revokes every key created before this time. */
  readonly revokedBefore?: number;
}

const NAMESPACE = 'http://schemas.asp.net/2015/03/dataProtection';
const ASSEMBLY = 'Microsoft.AspNetCore.DataProtection';
const DESERIALIZER = 'AuthenticatedEncryptorDescriptorDeserializer';
const DATE = /^(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/** Throws an `XmlError` when the entry cannot be understood. A key whose secret is out of reach is still a key. */
export function readRingEntry(xml: string, certificates: readonly OpenCertificate[]): RingEntry {
  const root = parseXml(xml);
  if (root.name === 'key') return { key: readKey(root, certificates) };
  if (root.name !== 'revocation') return {};
  const target = findElement(root, 'key') ?? root;
  return target.attributes.id === '*'
    ? { revokedBefore: readDate(root, 'revocationDate') }
    : { revokedId: readId(target) };
}

function readKey(root: XmlElement, certificates: readonly OpenCertificate[]): Key {
  const life = {
    id: readId(root),
    created: readDate(root, 'creationDate'),
    activates: readDate(root, 'activationDate'),
    expires: readDate(root, 'expirationDate'),
  };
  try {
    return { ...life, ...readDescriptor(findElement(root, 'descriptor'), certificates) };
  } catch (error) {
    if (!(error instanceof TicketError)) throw error;
    return { ...life, problem: `The key ${life.id} cannot be used: ${error.message}.` };
  }
}

function readDescriptor(
  outer: XmlElement | undefined,
  certificates: readonly OpenCertificate[],
): Omit<UsableKey, keyof KeyLife> {
  if (!outer) unusable('its secret was deleted');
  if (className(outer.attributes.deserializerType) !== DESERIALIZER) {
    unusable('it has custom algorithms. In the old app, choose them with UseCryptographicAlgorithms');
  }
  const descriptor = findElement(outer, 'descriptor');
  const algorithms = {
    encryption: findElement(descriptor, 'encryption')?.attributes.algorithm ?? '',
    validation: findElement(descriptor, 'validation')?.attributes.algorithm,
  };
  const secret = findElement(descriptor, 'encryptedSecret');
  const masterKey = secret ? openSecret(secret, certificates) : findElement(descriptor, 'masterKey');
  const base64 = findElement(masterKey, 'value')?.text.replace(/\s/g, '') ?? '';
  const bytes = Buffer.from(base64, 'base64');
  if (bytes.length < 16 || bytes.toString('base64') !== base64)
    unusable('its master key is missing or damaged');
  const encryptor =
    createKeyEncryptor(algorithms, bytes) ??
    unusable(`its algorithms (${Object.values(algorithms).join(' ').trim()}) are not supported`);
  return { algorithms, encryptor };
}

function openSecret(secret: XmlElement, certificates: readonly OpenCertificate[]): XmlElement | undefined {
  const decryptor = className(secret.attributes.decryptorType);
  if (decryptor === 'EncryptedXmlDecryptor')
    return decryptElement(findElement(secret, 'EncryptedData'), certificates);
  if (decryptor === 'NullXmlDecryptor') return findElement(secret, 'unencryptedKey', 'masterKey');
  const means = decryptor.startsWith('Dpapi') ? 'Windows DPAPI, which only Windows can open' : decryptor;
  return unusable(
    `it is encrypted with ${means}. In the old app, call PersistKeysToFileSystem and ProtectKeysWithCertificate, let it create a new key, and give that certificate in the certificates option`,
  );
}

function unusable(problem: string): never {
  throw new TicketError('unusable-key', problem);
}

/** `Namespace.Class, Assembly, Version=…` gives `Class`. */
function className(qualified = ''): string {
  return qualified.split(',')[0]?.split('.').at(-1)?.trim() ?? '';
}

function readId({ attributes, name, line }: XmlElement): string {
  const id = /^\{?([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})\}?$/i.exec(attributes.id?.trim() ?? '')?.[1];
  if (id === undefined) throw new XmlError(`<${name}> needs a GUID as its id.`, line);
  return id.toLowerCase();
}

/** Without a zone the moment would depend on the machine that reads it. */
function readDate(parent: XmlElement, name: string): number {
  const { text, line } = findElement(parent, name) ?? { text: '', line: parent.line };
  const [, seconds = '', fraction = '0', zone = ''] = DATE.exec(text) ?? [];
  // .NET compares to the tick: a key and a revocation can fall in the same millisecond.
  const time = Date.parse(seconds + zone) + Number(fraction) * 1000;
  if (Number.isNaN(time)) throw new XmlError(`<${name}> needs an ISO 8601 date with a time zone.`, line);
  return time;
}

/** The document for a new key with a random secret, as .NET would write it. */
export function writeKey(life: KeyLife, algorithms: KeyAlgorithms, certificate?: OpenCertificate): string {
  const date = (time: number): string => new Date(time).toISOString().replace('Z', '0000Z');
  const masterKey = `<masterKey p4:requiresEncryption="true" xmlns:p4="${NAMESPACE}" xmlns=""><value>${randomBytes(64).toString('base64')}</value></masterKey>`;
  const secret = certificate
    ? [
        `<encryptedSecret decryptorType="${ASSEMBLY}.XmlEncryption.EncryptedXmlDecryptor, ${ASSEMBLY}" xmlns="${NAMESPACE}">`,
        ...encryptElement(masterKey, certificate).replace(/^/gm, '  ').split('\n'),
        '</encryptedSecret>',
      ]
    : [masterKey];
  const descriptor = [
    `<encryption algorithm="${algorithms.encryption}" />`,
    ...(algorithms.encryption.endsWith('CBC')
      ? [`<validation algorithm="${algorithms.validation ?? ''}" />`]
      : []),
    ...secret,
  ];
  return `<?xml version="1.0" encoding="utf-8"?>
<key id="${life.id}" version="1">
  <creationDate>${date(life.created)}</creationDate>
  <activationDate>${date(life.activates)}</activationDate>
  <expirationDate>${date(life.expires)}</expirationDate>
  <descriptor deserializerType="${ASSEMBLY}.AuthenticatedEncryption.ConfigurationModel.${DESERIALIZER}, ${ASSEMBLY}">
    <descriptor>
      ${descriptor.join('\n      ')}
    </descriptor>
  </descriptor>
</key>
`;
}
