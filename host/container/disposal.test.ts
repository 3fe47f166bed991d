import { inject, injectable, preDestroy } from '../index.js';
import { testHost } from '../testing/hosts.fixture.js';

let seen;
beforeEach(() => (seen = []));

const disposable = (name) => ({ dispose: () => void seen.push(name) });

function destroyable(name, fail = () => {}) {
  @injectable()
  class Service {
    @preDestroy()
    close() {
      seen.push(name);
      return fail();
    }
  }
  return Service;
}

describe('a scoped class', () => {
  test('has dispose and then each @preDestroy method called once, even if one fails', async () => {
    @injectable()
    class Work {
      @preDestroy()
      first() {
        seen.push('first');
        throw new Error('stuck');
      }
      @preDestroy()
      dispose() {
        seen.push('dispose');
      }
      @preDestroy()
      async second() {
        seen.push('second');
      }
    }
    const host = testHost().addScoped(Work);
    await host.run(({ services }) => void services.get(Work)).inject('/');
    expect([seen, host.logs.at(-1).err.message]).toEqual([['dispose', 'first', 'second'], 'stuck']);
  });

  test('ends before a property that it got after an async argument', async () => {
    @injectable()
    class Orders {
      @inject('audit') audit;
      constructor(@inject('connection') readonly connection) {}
      @preDestroy()
      close() {
        seen.push('orders');
      }
    }
    const host = testHost().addScoped(Orders);
    host.addScoped('connection', async () => disposable('connection'));
    host.addScoped('audit', () => disposable('audit'));
    await host.run(async ({ services }) => void (await services.getAsync(Orders))).inject('/');
    expect(seen).toEqual(['orders', 'audit', 'connection']);
  });
});

test('a scoped service that arrives after the reply is still disposed', async () => {
  let arrive;
  const host = testHost().addScoped('slow', () => new Promise((resolve) => (arrive = resolve)));
  host.on('RequestCompleted', () => void setImmediate(() => arrive(disposable('slow'))));
  await host.run(({ services }) => void services.getAsync('slow')).inject('/');
  expect(seen).toEqual(['slow']);
});

describe('closing', () => {
  const singleton = ({ services }, id, create) => services.bind(id).toDynamicValue(create).inSingletonScope();

  describe.each(['before', 'after'])(
    'disposes a singleton ahead of a dependency that is bound %s it',
    (when) => {
      test.each([
        ['at once', (from) => (from.get('pool'), disposable('mailer'))],
        ['after an await', async (from) => (await null, await from.getAsync('pool'), disposable('mailer'))],
        ['when it is first used', (from) => ({ ...disposable('mailer'), send: () => from.get('pool') })],
        ['through a factory', (from) => ({ ...disposable('mailer'), send: from.get('open') })],
      ])('and asked for %s', async (_, create) => {
        const host = testHost();
        const bindPool = () => singleton(host, 'pool', () => disposable('pool'));
        host.services.bind('open').toFactory((from) => () => from.get('pool'));
        if (when === 'before') bindPool();
        singleton(host, 'mailer', create).whenNamed('main');
        if (when === 'after') bindPool();
        await host.start();
        (await host.services.getAsync('mailer', { name: 'main' })).send?.();
        await host.close();
        expect(seen).toEqual(['mailer', 'pool']);
      });
    },
  );

  test('disposes a module once, after the singletons that depend on it', async () => {
    @injectable()
    class Metrics {
      init({ services }) {
        services.get('pool');
      }
      dispose() {
        seen.push('module');
      }
    }
    const host = testHost().addModule(Metrics);
    singleton(host, 'pool', () => disposable('pool'));
    singleton(host, 'reporter', (from) => (from.get(Metrics), disposable('reporter')));
    await host.start();
    host.services.get('reporter');
    await host.close();
    expect(seen).toEqual(['reporter', 'module', 'pool']);
  });

  test('disposes an object with two identifiers once, after the dependants of both', async () => {
    const host = testHost();
    singleton(host, 'pool', () => disposable('pool'));
    singleton(host, 'mailer', (from) => (from.get('pool'), disposable('mailer')));
    singleton(host, 'alias', (from) => from.get('pool'));
    await host.start();
    for (const id of ['mailer', 'alias']) host.services.get(id);
    await host.close();
    expect(seen).toEqual(['mailer', 'pool']);
  });

  test.each([
    ['throws', () => JSON.parse('')],
    ['rejects', async () => JSON.parse('')],
  ])('runs @preDestroy and onDeactivation in the same order, once, though one %s', async (_, fail) => {
    const host = testHost();
    const { services } = host;
    services.bind('disk').to(destroyable('disk')).inSingletonScope();
    singleton(host, 'pool', (from) => (from.get('disk'), disposable('pool')));
    services
      .bind('mailer')
      .to(destroyable('mailer', fail))
      .inSingletonScope()
      .onActivation((from, mailer) => (from.get('pool'), mailer));
    singleton(host, 'news', (from) => [from.get('mailer')]).onDeactivation(() => void seen.push('news'));
    await host.start();
    services.get('news');
    await host.close();
    expect(seen).toEqual(['news', 'mailer', 'pool', 'disk']);
    expect(host.logs.filter(({ err }) => err)).toHaveLength(1);
    expect(services.isBound('disk')).toBe(false);
  });
});

test('an async singleton that failed is tried again, and so is one that waited for it', async () => {
  let tries = 0;
  const host = testHost();
  host.services
    .bind('pool')
    .toDynamicValue(async () => (++tries === 1 ? Promise.reject(new Error('down')) : tries))
    .inSingletonScope();
  host.services
    .bind('mailer')
    .toResolvedValue((pool) => pool, ['pool'])
    .inSingletonScope();
  const ask = () => host.services.getAsync('mailer').catch((error) => error.message);
  expect(await Promise.all([ask(), ask()])).toEqual(['down', 'down']);
  expect([await ask(), await ask()]).toEqual([2, 2]);
});
