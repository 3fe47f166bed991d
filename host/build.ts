import type { Newable } from 'inversify';
import type { Runtime } from '../stages/context/runtime.js';
import { StagehostError } from '../stages/errors.js';
import { bindApplication, type BoundApplication } from '../stages/pipeline/application-class.js';
import { compilePipeline, type Plan } from '../stages/pipeline/compile.js';
import { initModule, type Module } from '../stages/pipeline/modules.js';
import type { Entry } from '../stages/pipeline/registration.js';
import type { Contribution, Services, Setup } from '../stages/pipeline/resident.js';
import type { Pipeline, Subscriber } from '../stages/pipeline/steps.js';
import { Bindings } from './bindings.js';
import type { Blueprint } from './blueprint.js';
import { outerApplication } from './servers/mounted.js';
import type { Teardown } from './teardown.js';

/** The application, compiled. */
export interface Build {
  readonly runtime: Runtime;
  readonly pipeline: Pipeline;
}

/**
 * Turns the registrations into a pipeline. Application_Start and the modules run first and may still register,
 * as `RouteConfig.RegisterRoutes` does in ASP.NET; `seal` then closes the host and gives its middleware.
 */
export async function build(
  blueprint: Blueprint,
  seal: () => readonly Entry[],
  teardown: Teardown,
): Promise<Build> {
  const { services, router, auth, limits, pathBase, trustProxy, capabilities, addresses, stopping } =
    blueprint;
  const { subscribers, hooks } = await startApplication(blueprint, teardown);
  const tracks = [seal(), ...blueprint.tracks];

  const clock = await services.getAsync(Bindings.Clock);
  const logger = await services.getAsync(Bindings.Logger);
  const { development = false } = blueprint.options;
  const settings = { clock, logger, development, limits, pathBase, trustProxy, capabilities };
  const routing = router.compile(settings);
  const setup: Setup = {
    ...settings,
    services,
    routes: routing.routes,
    hooks,
    addresses,
    stopping: stopping.signal,
  };

  const security = await auth.start(setup);
  const parts: Contribution[] = [];
  const adopt = (part: Contribution): void => {
    parts.push(part);
    teardown.parts.push(part);
  };
  adopt(security);
  for (const resident of blueprint.residents) adopt(await resident(setup));

  const plan: Plan = {
    tracks,
    subscribers: [
      ...parts.flatMap((part) => part.subscribers ?? []),
      ...subscribers,
      ...blueprint.subscribers,
    ],
    work: parts.flatMap((part) => part.work ?? []),
    mappers: [
      ...parts.flatMap((part) => part.mapper ?? []),
      ...parts.flatMap((part) => part.lastResort ?? []),
      outerApplication,
      ...(routing.mapper ? [routing.mapper] : []),
    ],
    gate: security.gate,
  };
  const pipeline = compilePipeline(plan, setup);
  await services.verify();

  const runtime: Runtime = {
    ...settings,
    findRoute: routing.find,
    createAuth: security.createAuth,
    createServices: (context) => services.createScope(context),
  };
  return { runtime, pipeline };
}

async function startApplication(blueprint: Blueprint, teardown: Teardown): Promise<BoundApplication> {
  const { services } = blueprint;
  const applications: (BoundApplication & { instance: object })[] = [];
  for (const source of blueprint.applications) {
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
  for (const source of blueprint.modules) {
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
