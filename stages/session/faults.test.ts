import { MINUTE, START } from '../../auth/auth.fixture.js';
import { memorySessionStore } from '../../host/index.js';
import { WRITABLE, browser, sessionHost } from './session.fixture.js';

// The hosts' clock stands still, so a lock that is not released never expires, and its test never ends.

const warnings = (host) => host.logs.filter(({ level }) => level === 40).map(({ msg }) => msg);

describe('a damaged entry', () => {
  const sound = '1\n{"owner":{"name":"clerk"}}\n{"count":1}';
  const cutShort = Array.from(sound, (_, length) => sound.slice(0, length));
  const misshapen = [
    ...['null', '[1]', '7', '"text"', '{}\n{}'].map((values) => `1\n{}\n${values}`),
    ...['{', 'null', '7', '{"owner":null}', '{"owner":{"id":7}}', '{"lock":{"until":"9e99"}}'].map(
      (head) => `1\n${head}\n{"count":1}`,
    ),
  ];

  test('is reported, and its owner starts afresh', async () => {
    const store = memorySessionStore();
    const host = sessionHost({ store }).get('/id', ({ session }) => session.id, WRITABLE);
    const visit = browser(host);
    await visit('/count');
    for (const entry of [...cutShort, ...misshapen]) {
      const id = (await visit('/id')).body;
      store.swap(id, store.get(id).entry, { entry, expires: START + MINUTE });
      host.logs.length = 0;
      expect([entry, await visit.values(), (await visit('/count')).body]).toEqual([entry, {}, '1']);
      expect(warnings(host)).toContainEqual(expect.stringMatching(/damaged/));
    }
  });

  test('expires, and so do the sessions after it', async () => {
    const [store, ended] = [memorySessionStore(), []];
    const host = sessionHost({ store });
    host.addApplication({ Session_End: (session) => ended.push(session.get('count')) });
    for (const [at, entry] of [...misshapen, sound].entries())
      store.swap(String(at), undefined, { entry, expires: START });
    await host.start();
    host.advance(MINUTE);
    await host.inject('/values');
    for (let turn = 0; turn < 100 && ended.length === 0; turn++) await new Promise(setImmediate);
    expect([ended, await host.stored()]).toEqual([[1], 0]);
  });
});

describe('a full store', () => {
  test('can be read, and says once that it prolongs nothing', async () => {
    const store = memorySessionStore();
    const host = sessionHost({ store });
    const visit = browser(host);
    await visit('/count');
    store.swap = () => Promise.reject(new Error('no space'));
    host.advance(2000);
    expect([await visit.values(), await visit.values()]).toEqual([{ count: 1 }, { count: 1 }]);
    expect(warnings(host)).toEqual([expect.stringMatching(/not prolong/)]);
    expect((await visit('/count')).statusCode).toBe(503);
  });

  test('refuses a session that outgrows it, and releases the lock', async () => {
    const host = sessionHost({ store: memorySessionStore({ maxSize: 1000 }) });
    host.get('/grow', ({ session }) => session.set('text', 'x'.repeat(2000)), WRITABLE);
    const visit = browser(host);
    await visit('/count');
    expect([(await visit('/grow')).statusCode, (await visit('/count')).body]).toEqual([503, '2']);
  });
});
