// Every use of what inversify does not document is in this file. Its version is pinned, and internals.test.ts fails
// when one of these members changes.
import {
  CacheBindingInvalidationKind,
  getClassMetadata,
  resolveBindingsDeactivations,
  type Binding as AnyBinding,
  type PlanBindingNode,
  type PlanResultCacheService,
  type PlanServiceNode,
  type ResolutionParams,
} from '@inversifyjs/core';
import { Plugin, type PluginContext } from '@inversifyjs/plugin';
import { Container, type Newable, type ResolutionContext, type ServiceIdentifier } from 'inversify';

export interface Binding {
  readonly id: number;
  readonly serviceIdentifier: ServiceIdentifier;
  readonly type: AnyBinding['type'];
  readonly scope?: 'Request' | 'Singleton' | 'Transient';
  readonly implementationType?: Newable;
}

/** What inversify hands down through one call to `get`, also past an `await`. Members added to it go along. */
export interface Call {
  context: ResolutionContext;
  /** The values of `inRequestScope()` bindings. */
  requestScopeCache: Map<number, unknown> | undefined;
}

export interface Interceptor {
  /** Runs in place of each binding's resolution. */
  resolve(binding: Binding, call: Call, next: (call: Call) => unknown): unknown;
  /** Told of each binding that is added to a child container, at any depth. */
  onChildBinding(binding: Binding): void;
}

/** A container and its bindings. `interceptor` covers it and its descendants. */
export class BindingTable {
  readonly container: Container;
  readonly #context: PluginContext;

  constructor(interceptor: Interceptor) {
    // A container's plans can be watched only from before it is made, which takes a parent.
    const parent = new Container();
    watchChildren(contextOf(parent).planResultCacheService, interceptor, this);
    this.container = new Container({ parent });
    this.#context = contextOf(this.container);
  }

  all(): Binding[] {
    const { bindingService } = this.#context;
    return [...bindingService.getBoundServices()].flatMap((id) => [...(bindingService.get(id) ?? [])]);
  }

  has({ id }: Binding): boolean {
    return this.#context.bindingService.getById(id) !== undefined;
  }

  /** Runs a built singleton's `onDeactivation` handlers and `@preDestroy` methods, and leaves it bound. */
  async deactivate(binding: Binding): Promise<void> {
    const { bindingService, deactivationService } = this.#context;
    const params: Parameters<typeof resolveBindingsDeactivations>[0] = {
      getBindings: bindingService.get.bind(bindingService),
      getBindingsFromModule: bindingService.getByModuleId.bind(bindingService),
      getClassMetadata,
      getDeactivations: deactivationService.get.bind(deactivationService),
    };
    await resolveBindingsDeactivations(params, [binding as AnyBinding]);
  }
}

interface Cached extends Binding {
  cache?: { readonly isRight: boolean; readonly value: unknown };
}

/** A singleton's value, which is a promise while it is being built. */
export function builtValue({ cache }: Cached): { readonly value: unknown } | undefined {
  return cache?.isRight ? cache : undefined;
}

export function forgetValue(binding: Cached): void {
  binding.cache = { isRight: false, value: undefined };
}

export function preDestroyMethods(type: Newable): (string | symbol)[] {
  return [...getClassMetadata(type).lifecycle.preDestroyMethodNames];
}

function contextOf(container: Container): PluginContext {
  let context!: PluginContext;
  container.register(
    class extends Plugin<Container> {
      load(): void {
        context = this._context;
      }
    },
  );
  return context;
}

// A child's cache of plans subscribes to its parent's, before its container has taken hold of its methods.
function watchChildren(parent: PlanResultCacheService, interceptor: Interceptor, host: BindingTable): void {
  precede(parent, 'subscribe', (plans) => {
    // Every plan and every change of bindings passes through it.
    precede(plans, 'set', (_options, { tree: { root } }) => {
      precede(root, 'resolve', () => watchService(root, interceptor));
    });
    precede(plans, 'invalidateServiceBinding', ({ kind, binding }) => {
      if (kind === CacheBindingInvalidationKind.bindingAdded && !host.has(binding))
        interceptor.onChildBinding(binding);
    });
    watchChildren(plans, interceptor, host);
  });
}

/** Has `listener` called ahead of one object's method. */
function precede<Name extends string, Target extends Record<Name, (...args: never[]) => unknown>>(
  target: Target,
  name: Name,
  listener: (...args: Parameters<Target[Name]>) => void,
): void {
  const method = target[name].bind(target);
  const replacement = (...args: Parameters<Target[Name]>): unknown => (listener(...args), method(...args));
  Object.assign(target, { [name]: replacement });
}

const intercepted = new WeakSet<object>();

// Rebinding and new activation handlers change a plan in place, so each level is looked at just before it runs.
function watchService(service: Partial<PlanServiceNode>, interceptor: Interceptor): void {
  const { bindings } = service;
  if (Array.isArray(bindings)) for (const node of bindings) watchBinding(node, interceptor);
  // The setter is what makes a service take up its node's new `resolve`.
  else if (bindings && watchBinding(bindings, interceptor)) service.bindings = bindings;
}

/** Returns whether it replaced the node's `resolve`. */
function watchBinding(node: PlanBindingNode, interceptor: Interceptor): boolean {
  if ('redirection' in node) {
    watchService(node.redirection, interceptor);
    return false;
  }
  const resolve = node.resolve as (params: ResolutionParams) => unknown;
  if (intercepted.has(resolve)) return false;
  const next = (call: Call): unknown => {
    for (const service of argumentsOf(node)) watchService(service, interceptor);
    return resolve(call as ResolutionParams);
  };
  const replacement = (call: Call): unknown => interceptor.resolve(node.binding, call, next);
  intercepted.add(replacement);
  Object.assign(node, { resolve: replacement });
  return true;
}

function argumentsOf(node: PlanBindingNode): Partial<PlanServiceNode>[] {
  if ('constructorParams' in node) return [...node.constructorParams, ...node.propertyParams.values()];
  return 'params' in node ? node.params : [];
}
