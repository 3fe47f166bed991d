import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Bindings, Context, currentContext, inject, injectable, preDestroy } from '../index.js';
import { testHost } from '../testing/hosts.fixture.js';

@injectable()
class UnitOfWork {
  isDisposed = false;
  constructor(readonly context: Context) {}
  dispose() {
    this.isDisposed = true;
  }
}

@injectable()
class Repository {
  constructor(readonly unit: UnitOfWork) {}
}

describe('a scoped service', () => {
  test('is one instance through all stages of a request, and is then disposed and collectable', async () => {
    const host = testHost().addScoped(UnitOfWork);
    host.services.bind(Repository).toSelf();
    const references = [];
    let disposed = 0;
    host.use(async (context, next) => {
      context.onCompleted(() => (disposed += Number(context.items.unit.isDisposed)));
      references.push(new WeakRef((context.items.unit = context.services.get(UnitOfWork))));
      await sleep(references.length % 3);
      await next();
    });
    host.useStageMarker('Authenticate').get('/', (context) => {
      const { unit } = context.services.get(Repository);
      return unit === context.items.unit && unit.context === context && !unit.isDisposed;
    });

    const { url } = await host.listen();
    const replies = await Promise.all(
      Array.from({ length: 50 }, () => fetch(url).then((reply) => reply.json())),
    );
    expect(replies).toEqual(Array(50).fill(true));
    await host.inject('/');
    expect(disposed).toBe(51);

    setFlagsFromString('--expose-gc');
    await sleep(10);
    runInNewContext('gc')();
    expect(references.filter((reference) => reference.deref())).toHaveLength(0);
  });

  test('is not made unless it is asked for', async () => {
    let made = 0;
    await testHost()
      .addScoped('costly', () => ++made)
      .inject('/');
    expect(made).toBe(0);
  });

  test('is disposed in reverse order, each awaited, whichever way it is disposable, even if one fails', async () => {
    const seen = [];
    const host = testHost();
    host.addScoped('a', () => ({ dispose: () => seen.push('a') }));
    host.addScoped(
      'b',
      ({ services }) => (
        services.get('a'),
        { [Symbol.asyncDispose]: () => sleep(5).then(() => seen.push('b')) }
      ),
    );
    host.addScoped('c', () => ({ dispose: () => Promise.reject(new Error('stuck')) }));
    host.addScoped('d', () => ({ [Symbol.dispose]: () => seen.push('d') }));
    await host.run(({ services }) => ['b', 'c', 'd'].forEach((id) => services.get(id))).inject('/');
    expect(seen).toEqual(['d', 'b', 'a']);
    expect(host.logs.at(-1).err.message).toBe('stuck');
  });

  test('outlives a streamed reply', async () => {
    const host = testHost().addScoped(UnitOfWork);
    host.run(async function* ({ services }) {
      const unit = services.get(UnitOfWork);
      await sleep(10);
      yield String(unit.isDisposed);
    });
    expect((await host.inject('/')).body).toBe('false');
  });

  test('can come from an async factory, also as a dependency of a scoped class', async () => {
    @injectable()
    class Orders {
      constructor(@inject('connection') readonly connection) {}
    }
    let closed = 0;
    const host = testHost().addScoped(Orders);
    host.addScoped('connection', () => sleep(5, { dispose: () => closed++ }));
    host.run(async ({ services }) => {
      const [orders, again] = await Promise.all([services.getAsync(Orders), services.getAsync(Orders)]);
      return [
        orders === again,
        orders === services.get(Orders),
        orders.connection === services.get('connection'),
      ];
    });
    expect((await host.inject('/')).json()).toEqual([true, true, true]);
    expect(closed).toBe(1);
  });

  test.each([
    [
      'whose constructor throws',
      class {
        constructor() {
          throw new Error('boom');
        }
      },
      'boom',
    ],
    ['whose async factory fails', () => Promise.reject(new Error('boom')), 'boom'],
    ['that needs itself', ({ services }) => services.get('it'), 'The scoped service it depends on itself.'],
  ])('%s fails its request alone', async (_, source, message) => {
    const host = testHost({ development: true }).addScoped('it', source);
    expect((await host.run(({ services }) => services.getAsync('it')).inject('/')).json()).toMatchObject({
      message,
    });
  });

  test('cannot be had outside a request, or after it', async () => {
    let kept;
    const host = testHost().addScoped(UnitOfWork);
    await host.run(({ services }) => void (kept = services)).inject('/');
    expect(() => host.services.get(UnitOfWork)).toThrow(expect.objectContaining({ code: 'SH_NO_REQUEST' }));
    expect(() => kept.get(UnitOfWork)).toThrow(expect.objectContaining({ code: 'SH_REQUEST_OVER' }));
  });

  test('can be replaced by a test', async () => {
    const host = testHost().addScoped(UnitOfWork);
    host.addScoped(UnitOfWork, () => 'fake').run(({ services }) => services.get(UnitOfWork));
    expect((await host.inject('/')).body).toBe('fake');
  });
});

describe('a singleton that captures a scoped service is an error that names both', () => {
  const captive = (singleton, scoped) => ({
    code: 'SH_CAPTIVE_DEPENDENCY',
    message: expect.stringContaining(`The singleton ${singleton} depends on ${scoped},`),
  });

  @injectable()
  class Reports {
    constructor(readonly repository: Repository) {}
    init() {}
    invoke() {}
  }

  test.each([
    ['as a service', (host) => host.services.bind(Reports).toSelf().inSingletonScope()],
    ['as a module', (host) => host.addModule(Reports)],
    ['as middleware', (host) => host.use(Reports)],
  ])('at start-up, through a transient service, %s', async (_, add) => {
    const host = testHost().addScoped(UnitOfWork);
    host.services.bind(Repository).toSelf();
    add(host);
    await expect(host.start()).rejects.toMatchObject(captive('Reports', 'UnitOfWork'));
  });

  test('when it is the context itself', async () => {
    const host = testHost();
    host.services.bind(UnitOfWork).toSelf().inSingletonScope();
    await expect(host.start()).rejects.toMatchObject(captive('UnitOfWork', 'Context'));
  });

  test.each(['inSingletonScope', 'inTransientScope'])(
    'on first use, when a dynamic value %s hides it',
    async (scope) => {
      const host = testHost().addScoped(UnitOfWork);
      const binding = host.services
        .bind(Repository)
        .toDynamicValue((resolution) => new Repository(resolution.get(UnitOfWork)));
      binding[scope]();
      host.services.bind(Reports).toSelf().inSingletonScope();
      await host.run(({ services }) => void services.get(Reports)).inject('/');
      expect(host.logs.at(-1).err).toMatchObject(
        captive(scope === 'inSingletonScope' ? 'Repository' : 'Reports', 'UnitOfWork'),
      );
    },
  );
});

describe('class middleware', () => {
  let made;

  @injectable()
  class Greeter {
    constructor(@inject('greeting') readonly greeting) {
      made++;
    }
    invoke(context) {
      context.response.text(this.greeting);
    }
  }

  test.each([
    ['once', (host) => host, 1],
    ['for each request when it is scoped', (host) => host.addScoped(Greeter), 2],
  ])('is built by the container %s', async (_, configure, count) => {
    made = 0;
    const host = configure(testHost().use(Greeter));
    host.services.bind('greeting').toConstantValue('hello');
    expect([(await host.inject('/')).body, (await host.inject('/')).body, made]).toEqual([
      'hello',
      'hello',
      count,
    ]);
  });

  test('with a missing dependency is a start-up error', async () => {
    await expect(testHost().use(Greeter).start()).rejects.toMatchObject({
      code: 'SH_SERVICE_FAILED',
      message: expect.stringMatching(/^Greeter could not be built: [^]*greeting/),
    });
  });
});

test('the logger and the server are bindings that can be replaced', async () => {
  const seen = [];
  const logger = { error: (_fields, message) => seen.push(message), child: () => logger };
  const server = {
    listen: async () => ({ url: 'custom://here', close: async () => void seen.push('closed') }),
  };
  const host = testHost().run(() => Promise.reject(new Error('boom')));
  host.services.rebind(Bindings.Logger).toConstantValue(logger);
  host.services.rebind(Bindings.Server).toConstantValue(server);
  expect((await host.listen()).url).toBe('custom://here');
  await host.inject('/');
  await host.close();
  expect(seen).toEqual(['The request failed.', 'closed']);
});

test('closing disposes the singletons that were built, dependants first, and leaves constants alone', async () => {
  const seen = [];
  @injectable()
  class Pool {
    dispose() {
      seen.push('pool');
    }
  }
  @injectable()
  class Mailer {
    constructor(readonly pool: Pool) {}
    dispose() {
      seen.push('mailer');
    }
    @preDestroy()
    flush() {
      seen.push('preDestroy');
    }
  }
  const host = testHost();
  for (const type of [Mailer, Pool]) host.services.bind(type).toSelf().inSingletonScope();
  host.services
    .bind('unused')
    .toDynamicValue(() => seen.push('built'))
    .inSingletonScope();
  host.services.bind('given').toConstantValue({ dispose: () => seen.push('given') });
  await host.run(({ services }) => void [services.get(Mailer), services.get('given')]).inject('/');
  await host.close();
  expect(seen).toEqual(['mailer', 'pool', 'preDestroy']);
});

describe('the ambient context', () => {
  test('is off unless asked for', async () => {
    expect(
      (
        await testHost()
          .run(() => currentContext() === undefined)
          .inject('/')
      ).json(),
    ).toBe(true);
  });

  test('follows each request through awaits, body reads and the last event', async () => {
    const host = testHost({ ambientContext: true });
    const atEnd = [];
    host.run(async (context) => (await context.text(), await sleep(5), currentContext().path));
    host.on('RequestCompleted', (context) => atEnd.push(currentContext() === context));
    const replies = await Promise.all(
      ['/a', '/b'].map((url) => host.inject({ method: 'POST', url, body: 'x' })),
    );
    expect([replies.map(({ body }) => body), atEnd, currentContext()]).toEqual([
      ['/a', '/b'],
      [true, true],
      undefined,
    ]);
  });
});

test("a singleton's async factory cannot capture a scoped service through the ambient context", async () => {
  const host = testHost({ ambientContext: true }).addScoped('tenant', (context) => context.host);
  host.services
    .bind('report')
    .toDynamicValue(async (resolution) => {
      await Promise.resolve();
      return resolution.get('tenant');
    })
    .inSingletonScope();
  host.run((context) => context.services.getAsync('report').catch((error) => error.code));
  expect((await host.inject('/')).body).toBe('SH_NO_REQUEST');
});
