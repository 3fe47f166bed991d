import type { Newable } from 'inversify';
import { StagehostError } from '../../stages/base/errors.js';
import { bindApplication, type BoundApplication } from '../../stages/pipeline/application-class.js';
import type { Services } from '../../stages/pipeline/feature.js';
import { initModule, type Module } from '../../stages/pipeline/modules.js';
import type { Subscriber } from '../../stages/pipeline/steps.js';
import type { Registrations } from './registrations.js';
import type { Teardown } from './teardown.js';

/** Runs Application_Start, then each module's `init`, and returns what they subscribed to, modules first. */
export async function startApplication(
  registrations: Registrations,
  teardown: Teardown,
): Promise<BoundApplication> {
  const { services } = registrations;
  const applications: (BoundApplication & { instance: object })[] = [];
  for (const source of registrations.applications) {
    const instance = await instantiate(source, services);
    const bound = bindApplication(instance, nameOf(instance, 'application'));
    applications.push({ ...bound, instance });
    for (const { hook, run } of bound.hooks) if (hook === 'Application_Start') await run();
    for (const { hook, run } of bound.hooks) if (hook === 'Application_End') teardown.endHooks.push(run);
  }

  const subscribers: Subscriber[] = [];
  const init = async (module: Module, name: string): Promise<void> => {
    subscribers.push(...(await initModule(module, name, services.container)));
  };
  for (const source of registrations.modules) {
    const module = await instantiate(source, services);
    const name = nameOf(module, 'module');
    if (!isModule(module))
      throw new StagehostError('SH_BAD_MODULE', `${name} needs an init(application) method.`);
    await init(module, name);
    teardown.modules.push(module);
  }
  for (const { instance, subscribers: bound } of applications) {
    subscribers.push(...bound);
    if (isModule(instance)) await init(instance, nameOf(instance, 'application'));
    teardown.modules.push(instance);
  }
  return { subscribers, hooks: applications.flatMap((each) => each.hooks) };
}

async function instantiate<T extends object>(source: T | Newable<T>, services: Services): Promise<T> {
  if (typeof source !== 'function') return source;
  services.require(source);
  return services.getAsync(source);
}

function isModule(value: object): value is Module {
  return typeof (value as Partial<Module>).init === 'function';
}

function nameOf(instance: object, fallback: string): string {
  const name = (instance.constructor as { name: string } | undefined)?.name;
  return !name || name === 'Object' ? fallback : name;
}
