import { readFileSync } from 'node:fs';
import { Container, inject, injectable, preDestroy } from 'inversify';
import { BindingTable, builtValue, forgetValue, preDestroyMethods } from './internals.js';

// If one of these fails after an upgrade, inversify has changed a member that internals.ts relies on.

const manifest = (folder) => JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));

function watched() {
  const seen = [];
  const table = new BindingTable({
    resolve(binding, call, next) {
      seen.push(`${binding.serviceIdentifier} for ${call.parent}`);
      return next({ ...call, parent: binding.serviceIdentifier });
    },
    onChildBinding: (binding) => seen.push(`${binding.serviceIdentifier} added`),
  });
  return { container: table.container, table, seen };
}

test("inversify's packages are pinned to the versions that are tested, and agree with each other", () => {
  const { dependencies } = manifest('.');
  for (const name of ['inversify', '@inversifyjs/core', '@inversifyjs/plugin'])
    expect(dependencies[name]).toBe(manifest(`node_modules/${name}`).version);
  expect(dependencies['@inversifyjs/core']).toBe(
    manifest('node_modules/inversify').dependencies['@inversifyjs/core'],
  );
});

test('every kind of binding is intercepted, and the call is handed down past an await', async () => {
  @injectable()
  class Root {
    @inject('alias') property;
    constructor(@inject('dynamic') readonly argument) {}
  }
  const { container, seen } = watched();
  container.bind('class').to(Root);
  container.bind('dynamic').toDynamicValue(async () => 1);
  container.bind('alias').toService('resolved');
  container.bind('resolved').toResolvedValue(() => 1, ['constant', 'factory']);
  container.bind('constant').toConstantValue(1);
  container.bind('factory').toFactory(() => () => 1);
  await container.getAsync('class');
  expect(seen).toEqual([
    'class for undefined',
    'dynamic for class',
    'resolved for class',
    'constant for resolved',
    'factory for resolved',
  ]);
});

test('a binding is still intercepted, once, after an activation handler changes its plan', () => {
  const { container, seen } = watched();
  container.bind('a').toDynamicValue(() => 1);
  container.get('a');
  container.onActivation('a', () => 2);
  expect([container.get('a'), seen.length]).toEqual([2, 2]);
});

test("a child's bindings are announced and intercepted", () => {
  const { container, seen } = watched();
  const child = new Container({ parent: container });
  container.bind('a').toConstantValue(1);
  child.bind('b').toConstantValue(1);
  child.get('b');
  expect(seen).toEqual(['b added', 'b for undefined']);
});

test("a singleton's value can be read, deactivated and forgotten", async () => {
  @injectable()
  class Pool {
    closed = 0;
    @preDestroy()
    close() {
      this.closed++;
    }
  }
  const { container, table } = watched();
  const { id } = container.bind('pool').to(Pool).inSingletonScope().getIdentifier();
  const [binding] = table.all();
  expect(binding).toMatchObject({ id, type: 'Instance', scope: 'Singleton', implementationType: Pool });
  expect(builtValue(binding)).toBeUndefined();
  const pool = container.get('pool');
  expect(builtValue(binding).value).toBe(pool);
  await table.deactivate(binding);
  expect([pool.closed, preDestroyMethods(Pool)]).toEqual([1, ['close']]);
  forgetValue(binding);
  expect(container.get('pool')).not.toBe(pool);
});
