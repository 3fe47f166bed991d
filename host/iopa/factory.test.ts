import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { Context } from '../index.js';
import { deferred, testHost } from '../testing/hosts.fixture.js';
import { testApp } from './apps.fixture.js';
import { Factory, RouterApp, connect, factory, util } from './index.js';

describe('a context from a factory', () => {
  test('is a real one, made from a URL and keys', () => {
    const context = new Factory().createContext('coap://lamp.test:5683/a%20b?x=1', {
      'iopa.Method': 'PUT',
      'iopa.Headers': { 'X-A': '1' },
      'app.Own': true,
    });
    expect(context).toBeInstanceOf(Context);
    expect([
      context.method,
      context.url,
      context.path,
      context.headers.get('x-a'),
      context['app.Own'],
    ]).toEqual(['PUT', 'coap://lamp.test:5683/a%20b?x=1', '/a b', '1', true]);
    expect(factory.createContext('/', 'DELETE').method).toBe('DELETE');
    expect(() => factory.createContext('no url')).toThrow('a path or an absolute URL');
  });

  test.each([
    ['text', (app) => app.createContext('/lamps/7', { 'iopa.Method': 'POST', 'iopa.Body': '[1]' })],
    [
      'a stream',
      (app) =>
        app.createContext('/lamps/7', { 'iopa.Method': 'POST', 'iopa.Body': Readable.from(['[', '1]']) }),
    ],
    [
      'a Request',
      (app) => app.createContext(new Request('http://localhost/lamps/7', { method: 'POST', body: '[1]' })),
    ],
  ])('runs through the routes with %s as its body', async (_, create) => {
    const app = testApp({}, RouterApp).post('/lamps/:id', async (context) => [
      context.param('id'),
      await context.json(),
    ]);
    const context = create(app);
    expect(context.route).toBeUndefined();
    expect(await app.invoke(context)).toBe(context);
    expect(await context.response.get('iopa.RawResponse').json()).toEqual(['7', [1]]);
  });

  test('keeps a streamed reply, within the replay limit', async () => {
    const app = testApp({ limits: { replaySize: 200_000 } });
    app.use((context, _next) => Readable.from(Array(Number(context.query('n'))).fill('x'.repeat(50_000))));
    const run = async (url) => (await app.invoke(app.createContext(url))).response['iopa.RawResponse'];
    expect(await (await run('/?n=3')).text()).toBe('x'.repeat(150_000));
    await expect(run('/?n=5')).rejects.toThrow('limits.replaySize');
  });

  test('keeps its keys until the run ends, though it is disposed of at once', async () => {
    const gate = deferred();
    const seen = [];
    const app = testApp().use(
      async (context, _next) => void (await gate, seen.push(context['app.Own'], context.signal.aborted)),
    );
    app.host.on('RequestCompleted', () => seen.push('completed'));
    const context = factory.createContext('/', { 'app.Own': 'kept' });
    const running = app.build()(context);
    factory.dispose(context);
    gate.resolve();
    await running;
    expect([seen, context['app.Own']]).toEqual([['kept', false, 'completed'], undefined]);
  });

  test('is disposed of by using, and cannot run again', async () => {
    const app = testApp().use((_context, _next) => 418);
    const context = factory.createContext('/', { 'app.Own': 1 });
    await context.using(app.build());
    expect([context.response.statusCode, context.has('app.Own')]).toEqual([418, false]);
    expect(factory.createContext().response['iopa.StatusCode']).toBeNull();
    await expect(app.invoke(context)).rejects.toMatchObject({ code: 'SH_BAD_CONTEXT' });
  });

  test('rejects with an error that nothing handled, which is logged too', async () => {
    const app = testApp().use((_context, _next) => Promise.reject(new Error('broken')));
    await expect(app.invoke(app.createContext())).rejects.toThrow('broken');
    expect(app.logs.filter(({ level }) => level === 50).map(({ err }) => err.message)).toEqual(['broken']);
  });

  test('can be answered by a Connect application alone', async () => {
    const context = factory.createContext('/a');
    await connect((req, res) => res.writeHead(202, { 'x-url': req.url }).end())(context);
    expect([context.response.statusCode, context.response.getHeader('x-url')]).toEqual([202, '/a']);
  });
});

describe('a built app', () => {
  test('serves the dictionary of another IOPA server', async () => {
    const app = testApp().use(async (context, _next) => [
      context.method,
      context.url,
      context.ip,
      await context.text(),
    ]);
    const response = { 'iopa.Headers': {}, 'iopa.Body': new PassThrough() };
    const request = {
      'iopa.Method': 'PUT',
      'iopa.Path': '/a b',
      'iopa.QueryString': 'x=1',
      'iopa.Scheme': 'https:',
    };
    await app.build()({
      ...request,
      'iopa.Headers': { Host: 'lamp.test' },
      'iopa.Body': Readable.from(['on']),
      response,
    });
    expect(JSON.parse(await text(response['iopa.Body']))).toEqual([
      'PUT',
      'https://lamp.test/a%20b?x=1',
      '',
      'on',
    ]);
    expect(response).toMatchObject({
      'iopa.StatusCode': 200,
      'iopa.Headers': { 'content-type': 'application/json; charset=utf-8' },
    });
    await expect(app.build()({})).rejects.toMatchObject({ code: 'SH_BAD_CONTEXT' });
  });

  test('runs inside a host, which gets what it leaves', async () => {
    const app = testApp({}, RouterApp).get('/inner', () => 'inner');
    const host = testHost()
      .use(app.build())
      .get('/outer', () => 'outer');
    expect([(await host.inject('/inner')).body, (await host.inject('/outer')).body]).toEqual([
      'inner',
      'outer',
    ]);
  });
});

describe('util', () => {
  test('merges and copies without touching prototypes', () => {
    const target = { a: 1 };
    util.shallow.merge(target, JSON.parse('{"a":2,"b":2,"__proto__":{"admin":true}}'));
    expect([target, target.admin]).toEqual([{ a: 1, b: 2 }, undefined]);
    const source = { urn: { n: 1 }, flag: null };
    const copy = util.shallow.cloneDoubleLayer(source);
    copy.urn.n++;
    expect([source.urn.n, copy]).toEqual([1, { urn: { n: 2 }, flag: null }]);
  });

  test("adds to a context's headers", () => {
    const context = factory.createContext();
    util.shallow.mergeContext(context, { 'iopa.Path': '/b', 'iopa.Headers': { 'X-A': '1' } });
    expect([context.path, { ...context['iopa.Headers'] }]).toEqual(['/b', { host: 'localhost', 'x-a': '1' }]);
  });

  test("forwards a stream's members without reading them", () => {
    const prototype = {};
    util.prototype.cloneKeyBehaviors(prototype, Readable.prototype, 'iopa.Body', true);
    const owner = Object.assign(Object.create(prototype), { 'iopa.Body': new Readable({ read() {} }) });
    owner.push('abc');
    expect(owner.readableLength).toBe(3);
  });

  test('cancels', () => {
    const source = new util.CancellationTokenSource();
    const reasons = [];
    source.token.onCancelled((reason) => reasons.push(reason));
    source.cancel('done');
    source.token.onCancelled((reason) => reasons.push(reason));
    expect([reasons, source.isCancelled]).toEqual([['done', 'done'], true]);
  });
});
