import { randomUUID } from 'node:crypto';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { DAY, MINUTE, errorOf, failureOf, recording, recordingLog, testClock } from '../formats.fixture.js';
import { KeyRing } from './key-ring.js';
import { memoryKeyStore } from './key-store.js';
import { writeKey } from './key-xml.js';

const NOW = testClock().clock();
const id = (digit) => `${digit}0000000-0000-0000-0000-000000000000`;
/** Dates are in days from now. */
const key = (digit, created, activates = created, expires = created + 90) =>
  writeKey(
    {
      id: id(digit),
      created: NOW + created * DAY,
      activates: NOW + activates * DAY,
      expires: NOW + expires * DAY,
    },
    { encryption: 'AES_256_GCM' },
  );
const revoke = (digit) => `<revocation><key id="${id(digit)}" /></revocation>`;
const revokeBefore = (date) =>
  `<revocation><revocationDate>${typeof date === 'string' ? date : new Date(date).toISOString()}</revocationDate><key id="*" /></revocation>`;

function setUp(entries = [], options = {}) {
  const store = memoryKeyStore(entries);
  const time = testClock();
  const { log, lines } = recordingLog();
  const [list, add] = [jest.spyOn(store, 'list'), jest.spyOn(store, 'add')];
  const newRing = () => new KeyRing({ store, clock: time.clock, log, ...options });
  return { ring: newRing(), newRing, store, time, list, add, lines };
}

afterEach(() => void jest.useRealTimers());

describe('choosing a key', () => {
  test.each([
    ['the latest to be activated', [key(1, -20), key(2, -10), key(3, -1, 1)], 2],
    ['one that activates within five minutes', [key(1, -20), key(2, -1, 0.003)], 2],
    ['the lowest id among equals', [key('b', -10), key('a', -10), key('c', -10)], 'a'],
    ['an expired one, when there is no other', [key(1, -200), key(2, -100)], 2],
    [
      'the newest that has propagated, when the latest is revoked',
      [key(1, -30), key(2, -9), key(3, -1), key(4, 0), revoke(4)],
      2,
    ],
    ['the oldest, when none has propagated', [key(1, -1.5), key(2, -1), key(3, 0), revoke(3)], 1],
  ])('takes %s', async (_name, entries, expected) => {
    const { ring, add } = setUp(entries);
    expect((await ring.currentKey()).id).toBe(id(expected));
    expect(add).not.toHaveBeenCalled();
  });

  test('decrypts with a key whatever its dates', async () => {
    const { ring } = setUp([key(1, -400), key(2, 0, 30)]);
    expect([(await ring.keyById(id(1))).id, ring.keyById(id(2)).id]).toEqual([id(1), id(2)]);
  });

  test('compares a revocation with a key to a fraction of a millisecond, across time zones', async () => {
    const created = (digit, date) => key(digit, 0).replace(/(?<=<creationDate>)[^<]+/, date);
    const { ring } = setUp([
      created(1, '2026-03-01T12:00:00.0001000Z'),
      created(2, '2026-03-01T12:00:00.0009000Z'),
      revokeBefore('2026-03-01T05:00:00.0005000-07:00'),
    ]);
    expect(await failureOf(() => ring.keyById(id(1)))).toBe('revoked-key');
    expect(ring.keyById(id(2)).id).toBe(id(2));
  });
});

describe('generating keys', () => {
  const generate = { generate: true };

  test('creates one key at the first protect, and none on a read', async () => {
    const { ring, add } = setUp([], generate);
    await ring.load();
    await failureOf(() => ring.keyById(id(1)));
    expect(add).not.toHaveBeenCalled();
    const keys = await Promise.all([ring.currentKey(), ring.currentKey()]);
    expect(add).toHaveBeenCalledTimes(1);
    expect(keys).toEqual([ring.currentKey(), ring.currentKey()]);
    expect(keys[0]).toMatchObject({ activates: NOW, expires: NOW + 90 * DAY });
  });

  test('creates the successor two days ahead, with the same algorithms, and switches at expiry', async () => {
    const { ring, add, time } = setUp([key(1, -87)], generate);
    await ring.currentKey();
    expect(add).not.toHaveBeenCalled();
    time.advance(1.5 * DAY);
    expect((await ring.currentKey()).id).toBe(id(1));
    expect(ring.currentKey().id).toBe(id(1));
    time.advance(1.5 * DAY);
    expect(await ring.currentKey()).toMatchObject({
      activates: NOW + 3 * DAY,
      algorithms: { encryption: 'AES_256_GCM' },
    });
    expect(add).toHaveBeenCalledTimes(1);
  });

  test.each([
    ['expired', [key(1, -100)]],
    ['revoked', [key(1, -30), key(2, -10), revoke(2)]],
    ['revoked and about to activate', [key(1, 0, 0.003), revoke(1)]],
    ['revoked by a server whose clock is ahead', [key(1, -10), revokeBefore(NOW + MINUTE)]],
  ])('replaces a key that is %s, once', async (_name, entries) => {
    const { ring, add } = setUp(entries, generate);
    const created = await ring.currentKey();
    expect(ring.currentKey()).toBe(created);
    expect(add.mock.calls.map(([, name]) => name)).toEqual([`key-${created.id}`]);
  });

  test.each([
    ['Check the clock', [revokeBefore(NOW + DAY)]],
    ['Throw-away test key', recording.certificate.keys],
  ])('creates no key that would be revoked at once or less protected: %s', async (message, entries) => {
    const { ring, add } = setUp(entries, generate);
    await expect(ring.currentKey()).rejects.toThrow(message);
    expect(add).not.toHaveBeenCalled();
  });

  test('encrypts a new key with the first certificate', async () => {
    const { pem } = recording.certificate;
    const { ring, newRing, store } = setUp([], { generate: true, certificates: [{ cert: pem, key: pem }] });
    const created = await ring.currentKey();
    expect((await store.list())[0]).not.toContain('masterKey');
    expect((await newRing().keyById(created.id)).id).toBe(created.id);
  });

  test("two processes that each create a key read each other's at once", async () => {
    const { ring, newRing } = setUp([], generate);
    const other = newRing();
    const [mine, theirs] = await Promise.all([ring.currentKey(), other.currentKey()]);
    expect(mine.id).not.toBe(theirs.id);
    expect([(await ring.keyById(theirs.id)).id, (await other.keyById(mine.id)).id]).toEqual([
      theirs.id,
      mine.id,
    ]);
  });

  test('takes the key that another process has created since start-up', async () => {
    const { ring, newRing } = setUp([], generate);
    await ring.load();
    const theirs = await newRing().currentKey();
    expect((await ring.currentKey()).id).toBe(theirs.id);
  });

  test('never uses a key that was not stored', async () => {
    const { ring, add } = setUp([], generate);
    add.mockRejectedValueOnce(new Error('disk full'));
    await expect(ring.currentKey()).rejects.toMatchObject({
      code: 'SH_KEY_STORE',
      message: expect.stringContaining('disk full'),
    });
    expect(`key-${(await ring.currentKey()).id}`).toBe(add.mock.calls[1][1]);
  });

  test('goes on with the current key when its successor cannot be stored, and tries again later', async () => {
    const { ring, add, time, lines } = setUp([key(1, -89)], generate);
    add.mockRejectedValueOnce(new Error('disk full'));
    expect([(await ring.currentKey()).id, ring.currentKey().id]).toEqual([id(1), id(1)]);
    expect(lines).toEqual([expect.stringContaining('disk full')]);
    time.advance(MINUTE);
    await ring.currentKey();
    expect(add).toHaveBeenCalledTimes(2);
  });
});

describe('staying fresh', () => {
  test('a busy ring refreshes in the background', async () => {
    const { ring, store, time } = setUp([key(1, -10)]);
    await ring.load();
    await store.add(revoke(1), 'revocation');
    time.advance(MINUTE);
    expect(ring.keyById(id(1)).id).toBe(id(1));
    await new Promise(setImmediate);
    expect(() => ring.keyById(id(1))).toThrow('revoked');
  });

  test.each([DAY, -DAY])(
    'a ring whose clock moved %d ms reads the store before it answers',
    async (shift) => {
      const { ring, store, time } = setUp([key(1, -10)]);
      await ring.load();
      await store.add(revoke(1), 'revocation');
      time.advance(shift);
      expect(await failureOf(() => ring.keyById(id(1)))).toBe('revoked-key');
    },
  );

  test('random key ids cannot hammer the store, nor hide a new key for more than a second', async () => {
    const { ring, store, time, list } = setUp([key(1, -10)]);
    const guess = () => failureOf(() => ring.keyById(randomUUID()));
    await Promise.all(Array.from({ length: 100 }, guess));
    for (let count = 0; count < 100; count++) await guess();
    expect(list).toHaveBeenCalledTimes(6);

    await store.add(key(2, 0), 'key');
    time.advance(1000);
    await guess();
    expect(ring.keyById(id(2)).id).toBe(id(2));
    expect(list).toHaveBeenCalledTimes(7);
  });

  test('one stale cookie, sent again and again, does not delay a new key', async () => {
    const { ring, store } = setUp([key(1, -10)]);
    for (let count = 0; count < 20; count++) await failureOf(() => ring.keyById(id(9)));
    await store.add(key(2, 0), 'key');
    expect((await ring.keyById(id(2))).id).toBe(id(2));
  });

  test('a key written during a slow reading is found', async () => {
    const { ring, store, list } = setUp([key(1, -10)]);
    const stale = await store.list();
    let finish;
    list.mockReturnValueOnce(new Promise((resolve) => (finish = resolve)));
    void ring.load();
    await store.add(key(2, 0), 'key');
    const lookup = ring.keyById(id(2));
    finish(stale);
    expect((await lookup).id).toBe(id(2));
  });

  test.each([
    ['fails', () => Promise.reject(new Error('offline')), 'offline'],
    ['never answers', () => new Promise(() => undefined), 'no answer in 10 seconds'],
  ])('a store that %s is logged and signs nobody out', async (_name, listing, cause) => {
    jest.useFakeTimers();
    const { ring, time, list, lines } = setUp([key(1, -10)]);
    await ring.load();
    list.mockImplementation(listing);
    time.advance(DAY);
    const lookup = ring.keyById(id(1));
    await jest.advanceTimersByTimeAsync(10_000);
    expect((await lookup).id).toBe(id(1));
    expect(lines).toEqual([expect.stringContaining(cause)]);
    time.advance(DAY);
    expect(ring.keyById(id(1)).id).toBe(id(1));
  });

  test.each([
    ['cut short', revoke(1).slice(0, -5)],
    ['without an id', '<revocation><key /></revocation>'],
    ['without a time zone', revokeBefore('2026-03-01T12:00:00')],
  ])('a revocation %s stops the load', async (_name, entry) => {
    expect(await errorOf(() => setUp([key(1, -10), entry]).ring.load())).toMatchObject({
      code: 'SH_KEY_RING_ENTRY',
      message: expect.stringContaining('entry 2 of the store, line 1'),
    });
  });
});
