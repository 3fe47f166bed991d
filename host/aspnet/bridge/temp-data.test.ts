import { bridgedHost, startOldApp } from './old-app.fixture.js';

async function run(handler, { mode = 'writable', actions = {}, ...session } = {}) {
  const old = await startOldApp(actions);
  Object.assign(old.session, { tempData: { Message: '"Saved."', Model: null }, ...session });
  const host = bridgedHost(old, { timeout: 5000 }).get('/', handler, { session: mode });
  // A reply that fails after its first byte is broken off.
  const reply = await host.inject('/').catch(() => undefined);
  const code = host.logs.find(({ err }) => err)?.err.code;
  return { reply, code, changes: old.callsOf('release')[0]?.tempData };
}

test.each([
  ['nothing', () => undefined, undefined],
  ['a read', ({ tempData }) => tempData.get('message'), { Message: null }],
  ['a peek', ({ tempData }) => tempData.peek('message'), undefined],
  [
    'a read before a redirect',
    ({ tempData }) => tempData.get('message') && Response.redirect('http://localhost/'),
    undefined,
  ],
  ['a write', ({ tempData }) => tempData.set('MESSAGE', [1]), { Message: '[1]' }],
  ['deleting what cannot be read', ({ tempData }) => tempData.delete('model'), { Model: null }],
])('after %s, only what has changed is sent back', async (_, handler, expected) => {
  const { code, changes } = await run(handler);
  expect([code, changes]).toEqual([undefined, expected]);
});

test("a page that shows a caller's message is not cached", async () => {
  const { reply } = await run(({ tempData }) => tempData.peek('Message'));
  expect([reply.body, reply.headers['cache-control']]).toEqual(['Saved.', 'no-cache, no-store']);
});

test.each([
  ['an object of the old app', ({ tempData }) => tempData.get('Model'), {}, 'SH_TEMP_DATA_VALUE'],
  [
    'a value after abandon',
    ({ tempData, session }) => (session.abandon(), tempData.set('a', 1)),
    {},
    'SH_SESSION_RELEASED',
  ],
  ['a read-only session', ({ tempData }) => tempData.keys(), { mode: 'read-only' }, 'SH_NO_TEMP_DATA'],
  ["ASP.NET Core's bridge", ({ tempData }) => tempData.keys(), { tempData: undefined }, 'SH_NO_TEMP_DATA'],
  [
    'a new session too late for its cookie',
    ({ tempData, res }) => (tempData.set('a', 1), void res.write('x')),
    { isNew: true },
    'SH_HEADERS_SENT',
  ],
])('%s is an error, and changes nothing', async (_, handler, options, expected) => {
  const { code, changes } = await run(handler, options);
  expect([code, changes]).toEqual([expected, undefined]);
});

test('a message that the old app did not save fails the request', async () => {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const actions = { release: () => (release(), true), lock: () => released.then(() => ({ isLost: true })) };
  expect((await run(({ tempData }) => tempData.set('a', 1), { actions })).reply.statusCode).toBe(503);
});
