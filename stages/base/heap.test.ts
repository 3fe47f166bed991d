import { memoryCacheStore, memorySessionStore, memoryTicketStore } from '../../host/index.js';

const MiB = 1024 * 1024;
const given = process.env.NODE_OPTIONS ?? '';
beforeEach(() => (process.env.NODE_OPTIONS = '--max-old-space-size=4096 --max_old_space_size=64'));
afterEach(() => (process.env.NODE_OPTIONS = given));

describe('in a heap of 64 MiB', () => {
  const entry = 'x'.repeat(MiB - 1000);
  const expires = Infinity;

  test('sessions take an eighth', () => {
    const store = memorySessionStore();
    for (let at = 0; at < 8; at++) store.swap(String(at), undefined, { entry, expires });
    expect(() => store.swap('more', undefined, { entry, expires })).toThrow(/maxSize/);
  });

  test('a maxSize for sessions that cannot fit is reported at start-up', () => {
    const warnings = [];
    for (const maxSize of [undefined, 256 * MiB])
      memorySessionStore({ maxSize }).start({ log: { warn: (message) => warnings.push(message) } });
    expect(warnings).toEqual([expect.stringContaining('--max-old-space-size')]);
  });

  test('cached replies take an eighth', () => {
    const store = memoryCacheStore();
    for (let at = 0; at < 9; at++) store.set(String(at), Buffer.from(entry), expires);
    expect([store.get('0')?.length, store.get('1')?.length]).toEqual([undefined, entry.length]);
  });

  test('tickets take a quarter, and a sign-out makes room', () => {
    const store = memoryTicketStore();
    for (let at = 0; at < 16; at++) store.add(String(at), entry, expires);
    expect(() => store.add('more', entry, expires)).toThrow(/heap/);
    expect(store.renew('1', entry, expires)).toBe(true);
    store.remove('0');
    store.add('more', entry, expires);
  });
});
