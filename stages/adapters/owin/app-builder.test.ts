import { Readable } from 'node:stream';
import { OwinMiddleware, fromOwin } from '../../../host/index.js';
import { testHost } from '../../../host/testing/hosts.fixture.js';

const say = (text) => (env) => env.response.write(text);
const note = (log, name) => (next) => async (env) => {
  log.push(`${name} ${env['integratedpipeline.CurrentStage']}`);
  await next(env);
};

test('every shape runs in order among native middleware, and unwinds in reverse', async () => {
  const log = [];
  const around = async (name, next) => {
    log.push(name);
    await next();
    log.push(`/${name}`);
  };
  class Katana extends OwinMiddleware {
    invoke(context) {
      return around(context.request.path, () => this.next.invoke(context));
    }
  }
  class Plain {
    constructor(next, name) {
      this.invoke = (env) => around(name, () => next(env));
    }
  }
  const host = testHost()
    .use((_context, next) => around('native', next))
    .useOwin((app) => {
      app((next) => (env) => around('called', () => next(env)));
      app.use((next, name) => (env) => around(name, () => next(env)), 'args');
      app.use(Katana).use(Plain, 'plain');
      app.use((_context, next) => around('inline', next));
    })
    .use(fromOwin(Plain, 'wrapped'))
    .run(() => 'done');
  expect((await host.inject('/class')).body).toBe('done');
  const names = ['native', 'called', 'args', '/class', 'plain', 'inline', 'wrapped'];
  expect(log).toEqual([...names, ...names.toReversed().map((name) => `/${name}`)]);
});

test('a factory runs once, and overlapping requests each keep their own place', async () => {
  let made = 0;
  const waiting = [];
  const host = testHost().useOwin((app) =>
    app.use((next) => {
      made++;
      return async (env) => {
        await new Promise((resolve) => waiting.unshift(resolve) === 3 && waiting.forEach((go) => go()));
        await next(env);
      };
    }),
  );
  host.run((context) => context.path);
  const replies = await Promise.all(['/a', '/b', '/c'].map((url) => host.inject(url)));
  expect([made, ...replies.map(({ body }) => body)]).toEqual([1, '/a', '/b', '/c']);
});

test('next takes a changed copy of the environment, and nothing else', async () => {
  const host = testHost({ development: true })
    .use(
      fromOwin(
        (next) => (env) =>
          next(env.request.path === '/' ? { ...env, 'owin.RequestPath': '/b', 'app.N': 1 } : {}),
      ),
    )
    .run((context) => `${context.path} ${context['app.N']}`);
  expect((await host.inject('/')).body).toBe('/b 1');
  expect((await host.inject('/x')).json().message).toContain('must pass next the environment');
});

test.each([
  ['addOwinApp', ['a Authenticate', 'event', 'b Authorize', 'c PreHandlerExecute']],
  ['useOwin', ['event', 'a PreHandlerExecute', 'b PreHandlerExecute', 'c PreHandlerExecute']],
])('markers in %s', async (method, expected) => {
  const log = [];
  const host = testHost().on('PostAuthenticateRequest', () => log.push('event'));
  host[method]((app) => {
    app.use(note(log, 'a')).useStageMarker('Authenticate').use(note(log, 'b'));
    app.properties['integratedpipeline.StageMarker']?.(app, 'Authorize');
    app.use(note(log, 'c'));
  });
  await host.inject('/');
  expect(log).toEqual(expected);
});

test('a marker in a branch pulls earlier middleware forward', async () => {
  const log = [];
  const host = testHost().addOwinApp((app) => {
    app.use(note(log, 'a')).map('/x', (branch) => branch.use(note(log, 'b')).useStageMarker('ResolveCache'));
    app.use(note(log, 'c'));
  });
  await host.inject('/x');
  await host.inject('/y');
  expect(log).toEqual(['a ResolveCache', 'b ResolveCache', 'a ResolveCache', 'c PreHandlerExecute']);
});

test('map moves the configured prefix to the base and back, and mapWhen leaves paths alone', async () => {
  const after = [];
  const where = (env) => `${env['owin.RequestPathBase']}|${env['owin.RequestPath']}`;
  const show = (app) => app.run((env) => env.response.write(where(env)));
  const host = testHost().useOwin((app) => {
    app.use((next) => (env) => next(env).then(() => after.push(where(env))));
    app.map('/Api', (api) => show(api.map('/v1', show)));
    app.mapWhen(async (env) => env.request.query.has('when'), show);
    app.run(say('root'));
  });
  const bodies = [];
  for (const url of ['/api/x', '/API', '/api/v1/y', '/apix', '/z?when'])
    bodies.push((await host.inject(url)).body);
  expect(bodies).toEqual(['/Api|/x', '/Api|', '/Api/v1|/y', 'root', '|/z']);
  expect(after).toEqual(['|/api/x', '|/API', '|/api/v1/y', '|/apix', '|/z']);
});

test('start-up properties describe the host', async () => {
  let properties, services, capabilities;
  const host = testHost({ pathBase: '/shop' }).useOwin((app, container) => {
    [properties, services] = [app.properties, container];
    app.run((env) => (capabilities = env['server.Capabilities']));
  });
  const { url } = await host.listen();
  await host.inject('/shop');
  expect(services).toBe(host.services);
  expect(capabilities).toBe(properties['server.Capabilities']);
  expect(properties['host.Addresses']).toEqual([
    { scheme: 'http', host: '127.0.0.1', port: new URL(url).port, path: '/shop' },
  ]);
  properties['host.TraceOutput'].write('traced\n');
  expect(host.logs.map(({ msg }) => msg)).toContain('traced');
  expect(properties['host.OnAppDisposing'].aborted).toBe(false);
  await host.close();
  expect(properties['host.OnAppDisposing'].aborted).toBe(true);
});

test('builder.DefaultApp is the rest of the host', async () => {
  const host = testHost().useOwin((app) => app.run(app.properties['builder.DefaultApp']).run(say('skipped')));
  expect((await host.run(() => 'host').inject('/')).body).toBe('host');
});

test('a replaced builder.DefaultApp ends the group and its branches', async () => {
  const host = testHost().useOwin((app) => {
    app.map('/empty', () => undefined);
    app.properties['builder.DefaultApp'] = say('default');
  });
  expect([(await host.inject('/')).body, (await host.inject('/empty')).body]).toEqual(['default', 'default']);
});

describe('createPerOwinContext', () => {
  test.each(['/', '/fail'])('makes objects in order and disposes of them in reverse, at %s', async (url) => {
    const log = [];
    class Database {
      dispose = () => log.push('database');
    }
    const host = testHost().useOwin((app) => {
      app.createPerOwinContext(() => new Database());
      app.createPerOwinContext(
        'app.Users',
        async (env) => ({ database: env.get(Database) }),
        () => log.push('users'),
      );
    });
    host.on('EndRequest', () => log.push('end'));
    host.run(({ owin, path }) => {
      log.push(owin.get('app.Users').database instanceof Database);
      if (path === '/fail') throw new Error('failed');
    });
    await host.inject(url);
    expect(log).toEqual([true, 'users', 'database', 'end']);
  });

  test('keeps an object until a streamed reply has been sent', async () => {
    const rows = { state: 'open', dispose: () => (rows.state = 'closed') };
    const host = testHost().useOwin((app) => app.createPerOwinContext('app.Rows', () => rows));
    host.run(() =>
      Readable.from(
        (function* () {
          yield rows.state;
        })(),
      ),
    );
    expect([(await host.inject('/')).body, rows.state]).toEqual(['open', 'closed']);
  });

  test('tells apart two classes with one name', async () => {
    const [A, B] = [0, 1].map(() => class Store {});
    const host = testHost().useOwin((app) =>
      app.createPerOwinContext(() => new A()).createPerOwinContext(() => new B()),
    );
    host.run(({ owin }) => [owin.get(A) instanceof A, owin.get(B) instanceof B]);
    expect((await host.inject('/')).json()).toEqual([true, true]);
  });
});

test.each([
  ['nothing', (app) => app.use(undefined), 'SH_BAD_MIDDLEWARE'],
  [
    'an AppFunc in place of a factory',
    (app) => app.use(async (env) => env.response.write('')),
    'SH_BAD_MIDDLEWARE',
  ],
  ['a class with no invoke', (app) => app.use(class {}), 'SH_BAD_MIDDLEWARE'],
  ['run with no handler', (app) => app.run(), 'SH_BAD_MIDDLEWARE'],
  [
    'a class in place of a function that makes one',
    (app) => app.createPerOwinContext(class {}),
    'SH_BAD_MIDDLEWARE',
  ],
  ['an async set-up', async () => undefined, 'SH_BAD_MIDDLEWARE'],
  ['an unknown stage', (app) => app.useStageMarker('authenticate'), 'SH_UNKNOWN_STAGE'],
  ['a prefix with no slash', (app) => app.map('api', () => undefined), 'SH_BAD_PREFIX'],
])('%s is a start-up error', async (_name, setup, code) => {
  await expect(testHost().useOwin(setup).start()).rejects.toMatchObject({ code });
});

test('middleware cannot be added after start-up', async () => {
  let kept;
  await testHost()
    .useOwin((app) => (kept = app))
    .start();
  expect(() => kept.run(say(''))).toThrow('after the pipeline was built');
});

test.each([
  [true, 'development'],
  [false, 'production'],
])('with development: %s, host.AppMode is %s', async (development, mode) => {
  const host = testHost({ development }).useOwin((app) => app.run(say(app.properties['host.AppMode'])));
  expect((await host.inject('/')).body).toBe(mode);
});
