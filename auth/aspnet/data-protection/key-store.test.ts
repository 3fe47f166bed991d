import { mkdtemp, readdir, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { coreTicket } from '../core-ticket.js';
import { clerkTicket, recording, started } from '../formats.fixture.js';
import { folderKeyStore } from './key-store.js';

let root;
beforeEach(async () => void (root = await mkdtemp(join(tmpdir(), 'keys-'))));
afterEach(() => rm(root, { recursive: true }));

test('the folder appears at the first write, and it and its files are private', async () => {
  const folder = join(root, 'app', 'keys');
  const store = folderKeyStore(folder);
  expect(await store.list()).toEqual([]);
  expect(await readdir(root)).toEqual([]);

  await store.add('<key />', 'key-1');
  expect(await store.list()).toEqual(['<key />']);
  expect(await readdir(folder)).toEqual(['key-1.xml']);
  expect((await stat(folder)).mode & 0o777).toBe(0o700);
  expect((await stat(join(folder, 'key-1.xml'))).mode & 0o777).toBe(0o600);
});

test('a name cannot leave the folder', async () => {
  await expect(folderKeyStore(root).add('<key />', '../key')).rejects.toThrow('cannot name a key file');
});

test("apps that start together on a new folder read each other's tickets", async () => {
  const formats = Array.from({ length: 4 }, () =>
    coreTicket({ keyRing: join(root, 'keys'), generateKeys: true }),
  );
  const texts = await Promise.all(formats.map((format) => format.protect(clerkTicket)));
  const tickets = await Promise.all(formats.flatMap((format) => texts.map((text) => format.unprotect(text))));
  expect(tickets).toEqual(Array(16).fill(clerkTicket));
});

const { keys, applicationName, ticket } = recording.everyday;
test.each([
  ['a byte-order mark', Buffer.from(`\uFEFF${keys[0]}`)],
  ['UTF-16 and CRLF', Buffer.from(`\uFEFF${keys[0].replaceAll('\n', '\r\n')}`, 'utf16le')],
  [
    'an upper-case id and a wrapped secret',
    keys[0].replace(/(?<=id=")[^"]+/, (id) => id.toUpperCase()).replace(/<value>.{40}/, '$&\n  '),
  ],
])('a key saved with %s is read, among other files', async (_name, content) => {
  await writeFile(join(root, 'KEY.XML'), content);
  await writeFile(join(root, 'other.xml'), '<other />');
  for (const name of ['._key.xml', 'draft.tmp']) await writeFile(join(root, name), '<');
  const read = await coreTicket({ keyRing: root, applicationName }).unprotect(ticket.text);
  expect(read.principal.name).toBe('Geschäftsführung 店長 🛒');
});

test.each([
  ['cut short', keys[0].slice(0, -30)],
  ['that is not text', Buffer.of(0x3c, 0xff, 0xfe)],
])('a file %s is named, and its content is not', async (_name, content) => {
  await writeFile(join(root, 'key.xml'), content);
  const starting = started(coreTicket({ keyRing: root }));
  await expect(starting).rejects.toThrow(`${join(root, 'key.xml')}, line`);
  await expect(starting).rejects.not.toThrow(/<value>(.{12})/.exec(keys[0])[1]);
});

test('a write that fails half-way leaves no file', async () => {
  async function* breaking() {
    yield '<key';
    expect(await folderKeyStore(root).list()).toEqual([]);
    throw new Error('The disk is full.');
  }
  await expect(folderKeyStore(root).add(breaking(), 'key-1')).rejects.toThrow('The disk is full.');
  expect(await readdir(root)).toEqual([]);
});
