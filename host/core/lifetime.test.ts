import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { clientLeft, deferred, testHost } from '../testing/hosts.fixture.js';

test('close lets a request in flight finish, refuses new ones, and only then ends the application', async () => {
  const [arrived, release] = [deferred(), deferred()];
  const seen = [];
  const host = testHost().addApplication({ Application_End: () => seen.push('end') });
  host
    .run(() => (arrived.resolve(), release))
    .on('RequestCompleted', () => sleep(5).then(() => seen.push('completed')));
  const { url } = await host.listen();
  const inFlight = fetch(url);
  await arrived;
  const closing = host.close();
  await sleep(10);
  await expect(fetch(url)).rejects.toThrow('fetch failed');
  release.resolve('finished');
  const reply = await inFlight;
  expect([await reply.text(), reply.headers.get('connection')]).toEqual(['finished', 'close']);
  await closing;
  expect(seen).toEqual(['completed', 'end']);
  await expect(host.listen()).rejects.toMatchObject({ code: 'SH_CLOSED' });
});

test('close does not wait for idle or unused connections', async () => {
  const host = testHost({ limits: { shutdownTimeout: 60_000 } }).run(() => 'ok');
  const { url } = await host.listen();
  await (await fetch(url)).text();
  const spare = connect(new URL(url).port, '127.0.0.1').resume();
  await once(spare, 'connect');
  await Promise.all([host.close(), once(spare, 'close')]);
  expect(host.logs).toEqual([]);
});

test('at the deadline, what is left is cut off and still fires its end events', async () => {
  const arrived = deferred();
  const seen = [];
  const host = testHost({ limits: { shutdownTimeout: 20 } });
  host
    .run((context) => (arrived.resolve(), clientLeft(context)))
    .on('EndRequest', () => seen.push('EndRequest'));
  const outcome = fetch((await host.listen()).url).catch(() => 'cut off');
  await arrived;
  await host.close();
  expect([await outcome, seen]).toEqual(['cut off', ['EndRequest']]);
  expect(host.logs).toMatchObject([{ requests: 1 }]);
});

test('a port in use is an error that names it', async () => {
  const { port } = new URL((await testHost().listen()).url);
  await expect(testHost().listen({ port: Number(port) })).rejects.toMatchObject({
    code: 'SH_LISTEN_FAILED',
    message: expect.stringContaining(`127.0.0.1:${port}`),
  });
});

test('a start that fails closes what it had opened, once', async () => {
  const seen = [];
  const host = testHost().addApplication({ Application_End: () => seen.push('end') });
  host.addModule({ init: () => undefined, dispose: () => seen.push('disposed') });
  host.addModule({ init: () => Promise.reject(new Error('No database.')) });
  await expect(host.listen()).rejects.toThrow('No database.');
  expect(seen).toEqual(['end', 'disposed']);
  await host.close();
  expect([seen, host.logs]).toEqual([['end', 'disposed'], []]);
});
