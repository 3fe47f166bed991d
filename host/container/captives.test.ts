import { Container } from 'inversify';
import { Context, inject, injectable, postConstruct } from '../index.js';
import { testHost } from '../testing/hosts.fixture.js';

const CAPTIVE = 'SH_CAPTIVE_DEPENDENCY';

@injectable()
class Greeting {
  constructor(@inject('user') readonly user) {}
}

@injectable()
class Letter {
  constructor(readonly greeting: Greeting) {}
  get user() {
    return this.greeting.user;
  }
}

@injectable()
class Late {
  @inject('user') user;
  constructor(@inject('slow') readonly slow) {}
}

/** What two callers get in turn from the service `it`: the user that it holds, or an error's code. */
async function callers(configure, options = {}, read = ({ services }) => services.getAsync('it')) {
  const host = testHost(options).addScoped('user', (context) => context.query('user'));
  host.services.bind('slow').toDynamicValue(() => Promise.resolve('slow'));
  host.run(async (context) => {
    try {
      return (await read(context)).user;
    } catch (error) {
      return error.code ?? error.message;
    }
  });
  let create;
  host.addScoped('scoped', (context) => create(context)).addScoped('late', Late);
  await host.start();
  // After the start, so that the check of the plans plays no part.
  await configure(host.services, {
    inject: (url) => host.inject(url),
    scopeIt(factory) {
      create = factory;
      host.services.bind('it').toService('scoped');
    },
  });
  return [(await host.inject('/?user=ann')).body, (await host.inject('/?user=bob')).body];
}

const take = (from, value = {}) => Object.assign(value, { user: from.get('user') });
const through = (services, child) => services.bind('it').toDynamicValue(() => child.getAsync('inner'));

describe.each([false, true])('with ambientContext %s', (ambientContext) => {
  test.each([
    ['a factory', (services) => services.bind('it').toFactory((from) => take(from, () => {}))],
    [
      'a resolved value',
      (services) =>
        services
          .bind('it')
          .toResolvedValue((user) => ({ user }), ['user'])
          .inSingletonScope(),
    ],
    ["a constant's activation", (services) => services.bind('it').toConstantValue({}).onActivation(take)],
    [
      "a class's activation",
      (services) =>
        services
          .bind('it')
          .to(class {})
          .inSingletonScope()
          .onActivation(take),
    ],
    [
      "the container's activation, added once the plan is made",
      (services) => {
        services
          .bind('it')
          .to(class {})
          .inSingletonScope();
        services.inspectCurrentPlan('it');
        services.onActivation('it', take);
      },
    ],
    [
      "a transient dependency's activation",
      (services) => {
        services
          .bind(Greeting)
          .toDynamicValue(() => ({}))
          .onActivation(take);
        services.bind('it').to(Letter).inSingletonScope();
      },
    ],
    ['a property, after an async argument', (services) => services.bind('it').to(Late).inSingletonScope()],
    [
      'a name',
      (services) => {
        services.bind('inner').to(Greeting).inSingletonScope().whenNamed('main');
        services.bind('it').toDynamicValue((from) => from.get('inner', { name: 'main' }));
      },
    ],
    [
      'a redirection, in a list',
      (services) => {
        services.bind(Greeting).toSelf().inSingletonScope();
        services.bind('inner').toService(Greeting);
        services.bind('it').toDynamicValue((from) => from.getAll('inner')[0]);
      },
    ],
    [
      'a dependency that is rebound after its first use',
      async (services, host) => {
        services.bind(Greeting).toSelf();
        services.bind('it').to(Letter);
        await host.inject('/?user=eve');
        services.rebind(Greeting).toSelf().inSingletonScope();
      },
    ],
    [
      'a restored snapshot',
      (services) => {
        services.bind('it').to(Greeting).inSingletonScope();
        services.snapshot();
        services.restore();
      },
    ],
    [
      'a value that inversify shares within one call',
      (services) => {
        services.bind(Greeting).toSelf().inRequestScope();
        services.bind(Letter).toSelf().inSingletonScope();
        services.bind('it').toResolvedValue((_greeting, letter) => letter, [Greeting, Letter]);
      },
    ],
    ...[true, false].map((jitless) => [
      `a child's child, with jitless ${jitless}`,
      (services) => {
        const child = new Container({ parent: new Container({ parent: services }), jitless });
        child.bind(Greeting).toSelf().inSingletonScope();
        child.bind('inner').to(Letter);
        through(services, child);
      },
    ]),
    [
      "a child's automatic binding",
      (services) => {
        const child = new Container({ parent: services, autobind: true, defaultScope: 'Singleton' });
        child.bind('inner').to(Letter).inTransientScope();
        through(services, child);
      },
    ],
  ])('a singleton cannot keep a scoped service through %s', async (_, configure) => {
    expect(await callers(configure, { ambientContext })).toEqual([CAPTIVE, CAPTIVE]);
  });

  test.each([
    ['a transient class', (services) => services.bind('it').to(Greeting)],
    ['its property, after an async argument', (services) => services.bind('it').to(Late)],
    [
      "a scoped class's property, after an async argument",
      (services) => services.bind('it').toService('late'),
    ],
    [
      'an activation, after an async value',
      (services) =>
        services
          .bind('it')
          .toDynamicValue(() => Promise.resolve({}))
          .onActivation(take),
    ],
    [
      'a transient factory, after an await',
      (services) => services.bind('it').toDynamicValue(async (from) => (await null, take(from))),
    ],
    [
      "a factory's product, when it is called",
      (services, host) => {
        services.bind('make').toFactory((from) => () => take(from));
        host.scopeIt((context) => context.services.get('make')());
      },
    ],
    [
      "a singleton in the request's own child container",
      (services, host) =>
        host.scopeIt(() => {
          const child = new Container({ parent: services });
          for (const type of [Greeting, Letter]) child.bind(type).toSelf().inSingletonScope();
          child.get(Greeting);
          return child.get(Letter);
        }),
    ],
  ])("each caller's own service reaches %s", async (_, configure) => {
    expect(await callers(configure, { ambientContext })).toEqual(['ann', 'bob']);
  });

  test.each([Letter, Late])('a child that one request makes and keeps gives %p to no other', async (type) => {
    let child;
    const configure = (services, host) =>
      host.scopeIt(() => {
        if (!child) {
          child = new Container({ parent: services });
          for (const each of [Greeting, type]) child.bind(each).toSelf().inSingletonScope();
          child.get(Greeting);
        }
        return child.getAsync(type);
      });
    expect(await callers(configure, { ambientContext })).toEqual(['ann', CAPTIVE]);
  });
});

test("a factory's product finds the ambient request each time a handler calls it", async () => {
  const configure = (services) => services.bind('make').toFactory((from) => () => take(from));
  const read = ({ services }) => services.get('make')();
  expect(await callers(configure, { ambientContext: true }, read)).toEqual(['ann', 'bob']);
});

test('what a transient factory was given does not lead later callers to the first request', async () => {
  let first;
  const configure = (services) =>
    services
      .bind('it')
      .toDynamicValue(async (from) => ({ user: (first ??= from).get(Context).query('user') }));
  const read = ({ services }) => (first ? take(first) : services.getAsync('it'));
  expect(await callers(configure, {}, read)).toEqual(['ann', 'SH_NO_REQUEST']);
});

test('a singleton cannot go round through context.services', async () => {
  let source;
  @injectable()
  class Sly {
    @postConstruct()
    start() {
      this.user = source.get('user');
    }
  }
  const configure = (services) => services.bind('it').to(Sly).inSingletonScope();
  const read = ({ services }) => {
    source = services;
    return services.getAsync('it').catch((error) => Promise.reject(error.cause));
  };
  expect(await callers(configure, {}, read)).toEqual([CAPTIVE, CAPTIVE]);
});

test('a scoped service that is rebound to a constant may go into a singleton', async () => {
  const host = testHost().addScoped('user', () => 'real');
  host.services.rebind('user').toConstantValue('fake');
  host.services.bind(Greeting).toSelf().inSingletonScope();
  expect((await host.run(({ services }) => services.get(Greeting).user).inject('/')).body).toBe('fake');
});
