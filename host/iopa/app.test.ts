import { HttpError } from '../index.js';
import { testApp } from './apps.fixture.js';
import {
  URN_APP,
  fromConnect,
  fromConnectErrorHandler,
  fromConstructor,
  fromIopa,
  fromIopaCallback,
  fromNative,
} from './index.js';

const mark = (context, name) => context.default('app.Trail', []).push(name);
const trail = (context, _next) => context.get('app.Trail') ?? [];

describe('use', () => {
  test('takes every shape of constructor, and runs each once', async () => {
    const app = testApp();
    const built = [];
    function Old(given) {
      built.push(given);
    }
    Old.prototype.invoke = (context, next) => (mark(context, 'prototype'), next());
    function Static() {
      built.push(this);
    }
    Static.invoke = function (next) {
      return (mark(this, 'static'), next());
    };
    class WithOptions {
      constructor(given, options) {
        built.push(given);
        this.word = options.word;
      }
      invoke(context, next) {
        return (mark(context, this.word), next());
      }
    }
    class Bare {
      invoke = (context, next) => (mark(context, 'bare'), next());
    }
    app.use(Old).use(Static).use(WithOptions, 'Options', { word: 'options' }).use({ default: Bare }, 'Bare');
    app
      .use((app) => built.push(app))
      .use('invoke', new WithOptions(app, { word: 'instance' }))
      .use(trail);

    await app.host.inject('/');
    expect((await app.host.inject('/')).json()).toEqual([
      'prototype',
      'static',
      'options',
      'bare',
      'instance',
    ]);
    expect(built.map((each) => each === app)).toEqual([true, true, true, true, true]);
  });

  test('calls (context, next) with the app as this', async () => {
    const app = testApp();
    app.use(function (context, _next) {
      return [this === app, context.app === app];
    });
    expect((await app.host.inject('/')).json()).toEqual([true, true]);
  });

  test('takes minified middleware through explicit wrappers', async () => {
    const app = testApp()
      .use(
        fromConstructor((a, b) => a.use((c, d) => (mark(c, b), d()))),
        'Setup',
        'constructor',
      )
      .use(
        fromIopa(function (a) {
          return (mark(this, 'this'), a());
        }),
      )
      .use(
        fromIopaCallback(function (a, b) {
          mark(this, 'callback');
          a().then(() => b(), b);
        }),
      )
      .use(
        '/connect',
        fromConnect((a, b) => b.end(a.url)),
      )
      .use(
        '/fail',
        fromNative(() => Promise.reject(new Error('broken'))),
      )
      .use(fromConnectErrorHandler((...a) => a[2].end(a[0].message)))
      .use(fromNative((a) => a.get('app.Trail')));
    expect((await app.host.inject('/')).json()).toEqual(['constructor', 'this', 'callback']);
    expect((await app.host.inject('/connect/x')).body).toBe('/x');
    expect((await app.host.inject('/fail')).body).toBe('broken');
  });

  test.each([
    ['options for a plain function', [(context, next) => next(), 'Id', {}], 'cannot be given options'],
    ['options with no id', [class {}, {}], 'need an id'],
    ['the dispatch chain', ['dispatch', (context, next) => next()], 'not supported'],
    ['a handler that looks like a constructor', [(c) => `${c}`], 'fromNative'],
    ['an async constructor', [async (app) => app], 'synchronous'],
    ['a value that is no middleware', [undefined], 'use takes a function'],
  ])('refuses %s', (_, args, message) => {
    expect(() => testApp().use(...args)).toThrow(message);
  });

  test('obeys stage markers, and names middleware by its id', async () => {
    const stage = (context, next) => (mark(context, context.stage), next());
    const app = testApp().use(stage, 'Early').useStageMarker('Authenticate').use(stage).use(trail);
    expect((await app.host.inject('/')).json()).toEqual(['Authenticate', 'PreHandlerExecute']);
    expect(JSON.stringify(await app.host.stageMap())).toContain('Early');
    expect(() => app.use(stage)).toThrow('after the pipeline was built');
  });

  test('branches with mount and fork', async () => {
    const app = testApp().mount('/admin', (admin) =>
      admin.use((context) => [context.pathBase, context.path]),
    );
    const beta = app.fork((context) => context.query('beta') === '1');
    app.use((_context, _next) => 'main');
    beta.use((_context, _next) => 'beta');
    const bodies = await Promise.all(
      ['/admin/x', '/?beta=1', '/'].map(async (url) => (await app.host.inject(url)).body),
    );
    expect(bodies).toEqual(['["/admin","/x"]', 'beta', 'main']);
  });
});

describe('a returned value', () => {
  const HTML = 'text/html; charset=utf-8';
  const answer = (...middleware) =>
    middleware.reduce((app, each) => app.use(fromNative(each)), testApp()).host.inject('/');

  test.each([
    ['a string', () => '<p>', 200, HTML, '<p>'],
    ['a boolean', () => false, 200, HTML, 'false'],
    ['an object', async () => ({ a: 1 }), 200, 'application/json; charset=utf-8', '{"a":1}'],
    ['a number', () => 418, 418, undefined, ''],
    [
      'a Response',
      () => new Response('x', { status: 202, headers: { 'content-type': 'a/b' } }),
      202,
      'a/b',
      'x',
    ],
    ['nothing', () => null, 200, undefined, ''],
    ['the context', (context) => (context.response.status(202), context), 202, undefined, ''],
    ['the reply', ({ response }) => response.text('x'), 200, 'text/plain; charset=utf-8', 'x'],
    [
      'an object after a status',
      ({ response }) => (response.status(201), []),
      201,
      'application/json; charset=utf-8',
      '[]',
    ],
    ['what write returns', ({ response }) => response.write('x'), 200, undefined, 'x'],
  ])('%s', async (_, middleware, status, type, body) => {
    const reply = await answer(middleware);
    expect([reply.statusCode, reply.headers['content-type'], reply.body]).toEqual([status, type, body]);
  });

  test("that is an error gives its status, and keeps a server error's message private", async () => {
    expect((await answer(() => new HttpError(409, 'taken'))).statusCode).toBe(409);
    const reply = await answer(() => new Error('secret'));
    expect([reply.statusCode, reply.body.includes('secret')]).toEqual([500, false]);
  });

  test('is final, though headers can still be added', async () => {
    const outer = async ({ response }, next) => (await next(), response.header('x-late', '1'), 'outer');
    expect(await answer(outer, () => 'inner')).toMatchObject({ body: 'inner', headers: { 'x-late': '1' } });
  });

  test('answers on the way out when nothing else has, or when the rest has failed', async () => {
    const lastResort = async (_, next) => (await next(), 'outer');
    expect(await answer(lastResort)).toMatchObject({
      statusCode: 200,
      body: 'outer',
      headers: { 'content-type': HTML },
    });
    const fail = ({ response }) => (response.json({ half: true }), Promise.reject(new Error('broken')));
    expect(await answer((_, next) => next().catch(() => 502), fail)).toMatchObject({
      statusCode: 502,
      body: '',
    });
  });
});

describe('a request that nothing answers', () => {
  test('is a 404, unless middleware has set a status', async () => {
    const app = testApp().use(function (next) {
      if (this.path === '/seen') this.response['iopa.StatusCode'] = 202;
      return next();
    });
    expect((await app.host.inject('/')).statusCode).toBe(404);
    expect(await app.host.inject('/seen')).toMatchObject({ statusCode: 202, body: '' });
  });

  test.each(['server.NotFound', 'app.DefaultApp'])('goes to %s, after a rewrite too', async (key) => {
    const app = testApp().use((context, next) => ((context.path = '/moved'), next()));
    app.properties.set(key, (context) => `No ${context.path}`);
    expect(await app.host.inject('/')).toMatchObject({ statusCode: 404, body: 'No /moved' });
  });
});

describe('capabilities and properties', () => {
  test('say what the app is and whether it is built', () => {
    const app = testApp();
    expect(app.capability(URN_APP)).toEqual({ 'server.Version': '1.4' });
    expect(app.properties['server.IsBuilt']).toBe(false);
    const built = app.build();
    expect([app.properties.get('server.IsBuilt'), app.properties['server.Pipeline']]).toEqual([true, built]);
  });

  test('are copied for each request through brackets, and shared through capability()', async () => {
    const app = testApp();
    const reference = { id: Symbol('clock') };
    app.properties['server.Capabilities']['urn:count'] = { own: 0, shared: 0 };
    app.setCapability(reference, 'app');
    app.use((context, _next) => {
      const before = context.capability(reference);
      context.setCapability(reference, 'request');
      const own = ++context['server.Capabilities']['urn:count'].own;
      return [own, ++context.capability('urn:count').shared, before, context.capability(reference)];
    });
    expect((await app.host.inject('/')).json()).toEqual([1, 1, 'app', 'request']);
    expect((await app.host.inject('/')).json()).toEqual([1, 2, 'app', 'request']);
  });
});

test('an app listens for no signal and no uncaught error', async () => {
  const counts = () =>
    ['SIGINT', 'SIGTERM', 'uncaughtException', 'unhandledRejection'].map((name) =>
      process.listenerCount(name),
    );
  const before = counts();
  const app = testApp();
  await app.invoke(app.createContext());
  expect(counts()).toEqual(before);
});
