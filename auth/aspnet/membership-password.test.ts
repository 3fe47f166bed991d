import { createHash } from 'node:crypto';
import { verifyMembershipPassword } from './membership-password.js';

const salt = 'AAECAwQFBgcICQoLDA0ODw==';
const password = 'pässword 1!';

// From System.Security.Cryptography under Mono, given the salt and the password as the provider gives them.
const HASHES = {
  SHA1: 'dlzbwE5dQXEGr9KJomSvSi6j1f4=',
  MD5: 'Un9r3cVKVaAIR+VuKTabvQ==',
  SHA256: 's0douhKQnLbZRA2aZ8K8zlE4JyReCD+czyGI0xtxBo8=',
  SHA384: 'Dml60imvCqX0SMXSKtdrDBfovTuD0QQLowM8cUuAUvOqgcFW6Y9iPeu99acCQqGO',
  SHA512: 'VaZRjktS4UYnGuw4e6APQCQoTQGINFfCtAL6TjEin7uqqslXVhjRJWRI/eEsz7gDVLnQKdmkIqbISNgpqS76wA==',
  HMACSHA1: '1VoBQh8+el+yhm6tky6gkYnJyjI=',
  HMACMD5: 'qsG7ymgcvOFzs//7tUbgIg==',
  HMACSHA256: 'ru6DkU1jKURRvWLtGXnZNXxgKo45oPzxbHd4OQOii9E=',
  HMACSHA384: 'A6w9ntiOPnaTfjNau82tCsik8/omiqC1Ecsoli3+X258fSAsP2bf7TVKJMpiiCUR',
  HMACSHA512: 'd/L2epXrPL6cFtC/wMZE/DFKa7dInlOFxTsUwEAezD+CLtXDKaRB5n9uWKZap2YDrcZqK+3WQKbbBlcgdGOtXw==',
};
const hash = HASHES.SHA1;

test.each(Object.entries(HASHES))('%s matches its password and no other', (algorithm, hash) => {
  expect(verifyMembershipPassword({ hash, salt, algorithm }, password)).toBe(true);
  expect(verifyMembershipPassword({ hash, salt, algorithm: algorithm.toLowerCase() }, password)).toBe(true);
  expect(verifyMembershipPassword({ hash, salt, algorithm }, password.toUpperCase())).toBe(false);
  expect(verifyMembershipPassword({ hash, salt }, password)).toBe(algorithm === 'SHA1');
});

test("trims .NET's white space from the password, and no other", () => {
  expect(verifyMembershipPassword({ hash, salt }, ` \u0085${password}\t\u00a0`)).toBe(true);
  expect(verifyMembershipPassword({ hash, salt }, `\ufeff${password}`)).toBe(false);
});

test.each([' ', 'x'.repeat(129)])(
  'refuses the password %j even where its hash is stored, as the provider does',
  (text) => {
    const stored = createHash('sha1').update(salt, 'base64').update(text.trim(), 'utf16le').digest('base64');
    expect(verifyMembershipPassword({ hash: stored, salt }, text)).toBe(false);
  },
);

test.each([null, undefined, '', password, hash.slice(4), 7])(
  'a hash or salt of %j matches nothing',
  (column) => {
    expect(verifyMembershipPassword({ hash: column, salt }, password)).toBe(false);
    expect(verifyMembershipPassword({ hash, salt: column }, password)).toBe(false);
    expect(verifyMembershipPassword({ hash, salt }, [password])).toBe(false);
  },
);

test('an algorithm that it does not know is an error', () => {
  expect(() => verifyMembershipPassword({ hash, salt, algorithm: 'AES' }, password)).toThrow(
    expect.objectContaining({ code: 'SH_PASSWORD_OPTION' }),
  );
});
