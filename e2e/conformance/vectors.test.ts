// Known answers that are kept outside the project. STAGEHOST_VECTORS names a folder of JSON files, each a list
// of vectors. Its `pages` folder is read too.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { formsTicket, katanaTicket, verifyPassword } from 'stagehost/aspnet';
import {
  antiforgeryCookieName,
  claimUid,
  readAntiforgeryToken,
  writeAntiforgeryToken,
} from '../../auth/aspnet/antiforgery-token.js';
import { encodePurposes, payloadHeader } from '../../auth/aspnet/data-protection/data-protector.js';
import { failureOf } from '../../auth/aspnet/formats.fixture.js';
import { readFormsFields, writeFormsFields } from '../../auth/aspnet/forms-layout.js';
import { katanaPurposes } from '../../auth/aspnet/katana-ticket.js';
import { deriveKey } from '../../auth/aspnet/crypto/key-derivation.js';
import { createKeyEncryptor } from '../../auth/aspnet/data-protection/key-encryptor.js';
import { resolveMachineKey } from '../../auth/aspnet/machine-key/machine-key.js';
import {
  derivedKeyProtector,
  FORMS_LABEL,
  framework20Protector,
  USER_LABEL,
} from '../../auth/aspnet/machine-key/protector.js';
import { readPasswordHash } from '../../auth/aspnet/password-hash.js';
import { ClaimTypes, createPrincipal } from '../../stages/context/request/principal.js';
import { pageChecks } from './page-checks.fixture.js';

const folder = process.env.STAGEHOST_VECTORS;
if (!folder) throw new Error('Set STAGEHOST_VECTORS to the folder that holds the vectors.');
const vectors = [folder, join(folder, 'pages')].flatMap((each) => {
  const files = readdirSync(each).filter((name) => name.endsWith('.json'));
  if (files.length === 0) throw new Error(`${each} holds no vectors.`);
  return files.flatMap((name) => JSON.parse(readFileSync(join(each, name), 'utf8')));
});

/** A vector's `expired` is as of this moment. */
const NOW = Date.UTC(2026, 5, 1);
const isExpired = ({ properties }) => Date.parse(properties['.expires']) < NOW;
const base64 = (text) => Buffer.from(text, 'base64');
const hex = (text) => Buffer.from(text, 'hex');

// Each check returns what it found, under the names that `expected` uses. Encryption is random, so writing is
// checked by what the written text decrypts to, through the same code that opened the vector.

function katana(kind) {
  return ({ machineKey, authenticationType, token }) => {
    const format = katanaTicket({ machineKey, authenticationType, kind });
    const ticket = format.unprotect(token);
    const protector = derivedKeyProtector(
      resolveMachineKey(machineKey),
      USER_LABEL,
      katanaPurposes(kind, authenticationType),
    );
    const plaintext = (text) => gunzipSync(protector.unprotect(Buffer.from(text, 'base64url')));
    expect(plaintext(format.protect(ticket))).toEqual(plaintext(token));

    const { principal, properties } = ticket;
    return {
      expired: isExpired(ticket),
      name: principal.name,
      roles: principal.findAll(ClaimTypes.Role).map(({ value }) => value),
      claims: principal.claims.map((claim) => [
        claim.type,
        claim.value,
        claim.valueType,
        claim.issuer,
        claim.originalIssuer,
      ]),
      properties,
    };
  };
}

function forms(compatibilityMode, otherMode) {
  return async ({ inputs, machineKey = inputs, token = inputs.cookieHex, alsoDecoded }) => {
    const inMode = (mode) => formsTicket({ machineKey: { ...machineKey, compatibilityMode: mode } });
    const format = inMode(compatibilityMode);
    const ticket = format.unprotect(token);
    expect(format.unprotect(format.protect(ticket))).toEqual(ticket);
    expect(await failureOf(() => inMode(otherMode).unprotect(token))).toBe('wrong-compatibility-mode');

    const secrets = resolveMachineKey(machineKey);
    const protector =
      compatibilityMode === 'Framework45'
        ? derivedKeyProtector(secrets, FORMS_LABEL, [])
        : framework20Protector(secrets, 'All');
    const plaintext = protector.unprotect(hex(token));
    const fields = readFormsFields(plaintext);
    expect(writeFormsFields(fields)).toEqual(plaintext);
    expect({ issuedTicks: `${fields.issued}`, expiresTicks: `${fields.expires}` }).toMatchObject(
      alsoDecoded ?? {},
    );

    const { version, userData, cookiePath } = ticket.properties;
    return {
      expired: isExpired(ticket),
      name: ticket.principal.name,
      version: Number(version),
      userData,
      cookiePath,
      isPersistent: '.persistent' in ticket.properties,
    };
  };
}

const checks = {
  ...pageChecks,
  'katana-cookie': katana('cookie'),
  'katana-bearer': katana('bearer'),
  'forms-framework45': forms('Framework45', 'Framework20SP2'),
  'forms-framework20sp2': forms('Framework20SP2', 'Framework45'),

  'sp800-108'({ inputs: { keyUtf8, labelUtf8, contextUtf8, length } }) {
    const output = deriveKey(Buffer.from(keyUtf8), Buffer.from(labelUtf8), Buffer.from(contextUtf8), length);
    return { outputBase64: output.toString('base64') };
  },

  'dp-context-header': ({ inputs }) => ({
    headerHex: createKeyEncryptor(inputs, Buffer.alloc(64)).contextHeader.toString('hex'),
  }),

  'dp-aad': ({ inputs }) => ({
    aadBase64: Buffer.concat([payloadHeader(inputs.keyId), encodePurposes(inputs.purposes)]).toString(
      'base64',
    ),
  }),

  'dp-encryptor'({ inputs }) {
    const encryptor = createKeyEncryptor(inputs, Buffer.from(inputs.masterKeyUtf8));
    const aad = hex(inputs.aadHex);
    const plaintext = encryptor.decrypt(base64(inputs.bodyBase64), aad);
    expect(encryptor.decrypt(encryptor.encrypt(plaintext, aad), aad)).toEqual(plaintext);
    return { plaintextHex: plaintext.toString('hex') };
  },

  'machinekey-protect'({ inputs }) {
    const protector = derivedKeyProtector(resolveMachineKey(inputs), USER_LABEL, inputs.purposes);
    const plaintext = protector.unprotect(base64(inputs.protectedBase64));
    expect(protector.unprotect(protector.protect(plaintext))).toEqual(plaintext);
    return { plaintextUtf8: String(plaintext) };
  },

  async 'identity-password'({ inputs: { hashBase64, password } }) {
    expect(await verifyPassword(hashBase64, `${password}!`)).toBe(false);
    const parts = readPasswordHash(hashBase64);
    return {
      matches: await verifyPassword(hashBase64, password),
      prf: parts?.digest,
      iterations: parts?.iterations,
    };
  },

  'antiforgery-cookie-name': ({ inputs }) => ({ cookieName: antiforgeryCookieName(inputs.applicationName) }),

  'antiforgery-claim-uid': ({ inputs }) => ({
    uidBase64: claimUid(createPrincipal(inputs)).toString('base64'),
  }),

  'antiforgery-plaintext'({ inputs }) {
    const token = readAntiforgeryToken(hex(inputs.bytesHex));
    expect(writeAntiforgeryToken(token).toString('hex')).toBe(inputs.bytesHex);
    return {
      ...token,
      securityTokenHex: token.secret.toString('hex'),
      isCookieToken: token.kind === 'cookie',
    };
  },
};

test.each(vectors)('$format: $id', async (vector) => {
  if (!Object.hasOwn(checks, vector.format)) throw new Error(`No check knows the format ${vector.format}.`);
  const found = await checks[vector.format](vector);
  if (typeof vector.expected !== 'object') return void expect(found).toBe(vector.expected);
  const names = Object.keys(vector.expected);
  expect(names).not.toEqual([]);
  expect(Object.fromEntries(names.map((name) => [name, found[name]]))).toEqual(vector.expected);
});
