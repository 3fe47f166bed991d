import { PassThrough, Readable, Stream } from 'node:stream';
import express from 'express';
import { deferred, testHost } from '../../host/testing/hosts.fixture.js';

const never = () => new Promise(() => undefined);
const impatient = () => testHost({ limits: { handlerTimeout: 20 } });

describe('a callback that outlives its request', () => {
  test.each([
    ['Node', (keep) => (req, res) => keep(() => res.setHeader('a', 'b').writeHead(200).end('late'))],
    ['Express members', (keep) => (req, res) => keep(() => res.status(200).cookie('a', 'b').json({}))],
    ['an Express app', (keep) => express().use((req, res) => keep(() => res.append('a', 'b').json({})))],
    ['the context', (keep) => (context) => (keep(() => context.response.header('a', 'b').end()), never())],
  ])('writes through %s to no effect, with one warning', async (_how, middleware) => {
    let write;
    const host = impatient().use(middleware((late) => (write = late)));
    expect((await host.inject('/')).statusCode).toBe(503);
    write();
    expect(host.logs.filter(({ level }) => level === 40)).toHaveLength(1);
  });

  test('fires no PreSend event once the client has left', async () => {
    const leaving = new AbortController();
    const seen = [];
    let write;
    const host = testHost().on('PreSendRequestHeaders', () => seen.push('PreSend'));
    host.use((req, res) => ((write = () => res.writeHead(200).end('late')), leaving.abort()));
    await expect(host.inject({ url: '/', signal: leaving.signal })).rejects.toThrow();
    write();
    expect(seen).toEqual([]);
  });
});

describe('a stream that is piped into res', () => {
  test('fails Connect middleware when it fails', async () => {
    const seen = [];
    const host = testHost().on('Error', ({ error }) => seen.push(error.message));
    host.use((req, res) => new PassThrough().destroy(new Error('No file.')).pipe(res));
    expect([(await host.inject('/')).statusCode, seen]).toEqual([500, ['No file.']]);
  });

  test('breaks the connection when it fails half-way', async () => {
    const source = new PassThrough();
    const host = testHost().use((req, res) => (source.pipe(res), source.write('half')));
    const reply = await fetch((await host.listen()).url);
    source.destroy(new Error('Broken.'));
    await expect(reply.text()).rejects.toThrow('terminated');
  });

  test('is left to middleware that listens for its failure', async () => {
    const host = testHost().use((req, res) => {
      const source = new PassThrough().on('error', () => res.sendStatus(404));
      source.pipe(res);
      source.destroy(new Error('No file.'));
    });
    expect((await host.inject('/')).statusCode).toBe(404);
  });

  test('gives way to an error', async () => {
    const source = new PassThrough();
    const host = testHost().run(({ res }) => {
      source.pipe(res);
      throw new Error('Broken.');
    });
    expect([(await host.inject('/')).statusCode, source.destroyed]).toEqual([500, true]);
  });
});

describe('the handler time-out', () => {
  test.each([
    ['returned', () => new PassThrough()],
    ['piped', ({ res }) => new PassThrough().pipe(res)],
    ['of the oldest kind', () => new Stream()],
  ])('covers a stream, %s, that never starts', async (_how, handler) => {
    expect((await impatient().run(handler).inject('/')).statusCode).toBe(503);
  });

  test('gives up a generator that is stuck after its client has left', async () => {
    const completed = deferred();
    const host = impatient().on('RequestCompleted', ({ signal }) => completed.resolve(signal.aborted));
    host.run(async function* () {
      yield 'first';
      await never();
    });
    await (await fetch((await host.listen()).url)).body.cancel();
    expect(await completed).toBe(true);
  });

  test('gives up an Error subscriber that clears the error and hangs', async () => {
    const host = impatient().on('Error', (context) => (context.clearError(), never()));
    expect((await host.run(() => new Error('Broken.')).inject('/')).statusCode).toBe(503);
  });
});

test('a stream of objects is an error reply', async () => {
  const host = testHost().run(() => Readable.from([{ id: 1 }]));
  expect((await host.inject('/')).statusCode).toBe(500);
});
