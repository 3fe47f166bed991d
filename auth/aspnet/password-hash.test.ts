import { pbkdf2Sync } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { uint32BE } from './encoding/binary.js';
import { recording } from './formats.fixture.js';
import { hashPassword, readPasswordHash, verifyPassword } from './password-hash.js';

const { password, ...hashes } = recording.everyday.passwords;

function v3({ prf = 1, iterations = 1, salt = 16, subkey = 32, saltLength = salt }) {
  const saltBytes = Buffer.alloc(salt, 7);
  const derived = subkey > 0 ? pbkdf2Sync(password, saltBytes, 1, subkey, 'sha256') : Buffer.alloc(0);
  return Buffer.concat([
    Buffer.of(1),
    ...[prf, iterations, saltLength].map(uint32BE),
    saltBytes,
    derived,
  ]).toString('base64');
}

test.each(['v2', 'v3'])('a %s hash recorded from .NET matches its password only', async (version) => {
  expect(await verifyPassword(hashes[version], password)).toBe(true);
  expect(await verifyPassword(hashes[version], password.toUpperCase())).toBe(false);
});

test.each([2, 3])(
  'a new version %d hash has the shape of a recorded one, and its own salt',
  async (version) => {
    const [hash, theirs] = [await hashPassword(password, { version }), hashes[`v${version}`]];
    const { digest, iterations } = readPasswordHash(theirs);
    expect(readPasswordHash(hash)).toMatchObject({ digest, iterations });
    expect(await hashPassword(password, { version })).not.toBe(hash);
    expect(hash).toHaveLength(theirs.length);
    expect(await verifyPassword(hash, password)).toBe(true);
  },
);

test('other sizes and a padded column are read', async () => {
  expect(await verifyPassword(`${v3({ salt: 32, subkey: 64 })}   `, password)).toBe(true);
});

test.each([
  ['null', null],
  ['empty', ''],
  ['not base64', `*${v3({})}`],
  ['cut short', hashes.v2.slice(0, -4)],
  ['without a subkey', v3({ subkey: 0 })],
  ['with a short subkey', v3({ subkey: 15 })],
  ['with a short salt', v3({ salt: 15 })],
  ['with a salt longer than itself', v3({ saltLength: 0xffffffff })],
  ['with an unknown digest', v3({ prf: 3 })],
  ['with no iterations', v3({ iterations: 0 })],
  ['that would take hours', v3({ iterations: 0xffffffff })],
  ['that hides its cost in a long subkey', v3({ iterations: 4_000_000, subkey: 640 })],
])('a hash %s matches nothing', async (_name, hash) => {
  expect(await verifyPassword(hash, password)).toBe(false);
});

test('a password that is not a string matches nothing', async () => {
  expect(await verifyPassword(hashes.v2, [password])).toBe(false);
});

test.each([{ version: 4 }, { iterations: 0 }, { iterations: 1e9 }, { version: 2, iterations: 5000 }])(
  '%j is refused',
  async (options) => {
    await expect(hashPassword(password, options)).rejects.toMatchObject({ code: 'SH_PASSWORD_OPTION' });
  },
);

test('hashing and verifying finish off this thread, not in a run of microtasks', async () => {
  for (const start of [() => hashPassword(password), () => verifyPassword(v3({}), password)]) {
    let isDone = false;
    const work = start().then(() => (isDone = true));
    for (let turn = 0; turn < 100; turn++) await Promise.resolve();
    expect(isDone).toBe(false);
    await work;
  }
});
