import { randomBytes } from 'node:crypto';

const newKey = () => randomBytes(32).toString('hex');
const soon = () => Date.now() + 600_000;
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, at) => make(at)));

/**
 * What every kind of store must do. `open` gives two sets of the five stores over the same empty storage, as two
 * instances would have, or one instance before and after a restart.
 */
export function describeStores(kind, open) {
  describe(`${kind} stores`, () => {
    let one, other;
    beforeEach(async () => {
      [one, other] = await open();
      const setup = { clock: Date.now, log: console };
      for (const store of [one, other].flatMap(Object.values)) await store.start?.(setup);
    });

    test('the cache keeps any bytes until they are replaced or deleted', async () => {
      const [key, bytes] = [newKey(), Buffer.concat([Buffer.from([0, 255, 13, 10]), randomBytes(200_000)])];
      expect(await other.cache.get(key)).toBeUndefined();
      await one.cache.set(key, Buffer.from('first'), soon());
      await one.cache.set(key, bytes, soon());
      expect(bytes.equals(await other.cache.get(key))).toBe(true);
      await other.cache.delete(key);
      await other.cache.delete(key);
      expect(await one.cache.get(key)).toBeUndefined();
    });

    test('a session is swapped only from the entry that is expected', async () => {
      const id = newKey();
      const [first, second] = [
        { entry: '1\n€ 😀\n', expires: soon() },
        { entry: '', expires: soon() + 1 },
      ];
      expect(await one.sessions.swap(id, '', first)).toBe(false);
      expect(await one.sessions.swap(id, undefined, first)).toBe(true);
      for (const stale of [undefined, 'other'])
        expect(await other.sessions.swap(id, stale, second)).toBe(false);
      expect(await other.sessions.get(id)).toEqual(first);
      expect(await other.sessions.swap(id, first.entry, second)).toBe(true);
      expect(await one.sessions.get(id)).toEqual(second);
      expect(await one.sessions.swap(id, first.entry, undefined)).toBe(false);
      expect(await one.sessions.swap(id, '', undefined)).toBe(true);
      expect(await other.sessions.get(id)).toBeUndefined();
    });

    test('of racing swaps exactly one wins, to create, replace or remove', async () => {
      const id = newKey();
      for (const name of ['created', 'replaced', undefined, 'again']) {
        const expected = (await one.sessions.get(id))?.entry;
        const next = (at) => name && { entry: `${name} ${at}`, expires: soon() };
        const results = await times(12, (at) => [one, other][at % 2].sessions.swap(id, expected, next(at)));
        expect(results.filter(Boolean)).toHaveLength(1);
        expect((await other.sessions.get(id))?.entry).toBe(next(results.indexOf(true))?.entry);
      }
    });

    test('expired sessions are listed and stay readable, until they are prolonged or removed', async () => {
      const [ids, now] = [[newKey(), newKey(), newKey()], Date.now()];
      await times(3, (at) => one.sessions.swap(ids[at], undefined, { entry: 'e', expires: now + at - 1 }));
      expect((await other.sessions.expired(now)).sort()).toEqual(ids.slice(0, 2).sort());
      expect(await other.sessions.swap(ids[0], 'e', undefined)).toBe(true);
      expect(await other.sessions.swap(ids[1], 'e', { entry: 'e', expires: soon() })).toBe(true);
      expect(await one.sessions.expired(now)).toEqual([]);
    });

    test('a ticket can be renewed until it is removed, and never after', async () => {
      await one.tickets.add('a/b', 'first', Number.MAX_SAFE_INTEGER);
      expect(await other.tickets.renew('a/b', 'second', soon())).toBe(true);
      expect(await one.tickets.get('a/b')).toBe('second');
      await other.tickets.remove('a/b');
      expect(await one.tickets.renew('a/b', 'third', soon())).toBe(false);
      expect(await one.tickets.get('a/b')).toBeUndefined();
    });

    test('the key ring lists every entry that anyone added', async () => {
      expect(await one.keys.list()).toEqual([]);
      await Promise.all([
        one.keys.add('<key>é</key>', 'key-a'),
        other.keys.add('<revocation/>', 'revocation-b'),
      ]);
      expect((await one.keys.list()).sort()).toEqual(['<key>é</key>', '<revocation/>']);
    });

    test('rollout states are set and removed by route', async () => {
      expect(await one.rollout.states()).toEqual({});
      await Promise.all([
        one.rollout.setState('GET /a/:id', 'live'),
        other.rollout.setState('GET /b', 'shadow'),
      ]);
      await other.rollout.setState('GET /a/:id', undefined);
      expect(await one.rollout.states()).toEqual({ 'GET /b': 'shadow' });
    });

    test('concurrent counts all add up', async () => {
      await one.rollout.increment({});
      await times(40, (at) => [one, other][at % 2].rollout.increment({ constructor: 1, 'GET /a\tms': at }));
      expect(Object.entries(await other.rollout.counters()).sort()).toEqual([
        ['GET /a\tms', 780],
        ['constructor', 40],
      ]);
    });
  });
}
