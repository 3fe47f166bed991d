import 'reflect-metadata';
import type { Container, Newable, ServiceIdentifier } from 'inversify';
import { StagehostError, toError } from '../../stages/base/errors.js';
import { isClass } from '../../stages/base/functions.js';
import { Context } from '../../stages/context/context.js';
import type { Services } from '../../stages/pipeline/feature.js';
import { CaptiveCheck } from './captives.js';
import { isSingleton, nameOf, planOf } from './graph.js';
import { BindingTable, preDestroyMethods } from './internals.js';
import { currentOwner } from './owner.js';
import { Resolver } from './resolver.js';
import { RequestScope, type ScopedSource } from './scope.js';
import { Singletons, type Step } from './singletons.js';

export type ScopedFactory<T> = (context: Context) => T | Promise<T>;

/** The host's container, with a true per-request scope added. */
export class HostServices implements Services {
  readonly #captives = new CaptiveCheck();
  readonly #singletons = new Singletons(() => this.#bindings);
  readonly #bindings: BindingTable = new BindingTable(new Resolver(this.#captives, this.#singletons));
  readonly container: Container = this.#bindings.container;
  readonly #required = new Set<Newable>();

  constructor() {
    this.#bindToScope(Context, (scope) => scope.context);
  }

  addScoped<T>(id: ServiceIdentifier<T>, source: Newable<T> | ScopedFactory<T>): void {
    const scoped: ScopedSource =
      source === id || isClass(source)
        ? { create: this.#builderOf(source as Newable<T>), preDestroy: preDestroyMethods(source as Newable) }
        : { create: source as ScopedFactory<T>, preDestroy: [] };
    if (this.container.isBound(id)) this.container.unbind(id);
    this.#bindToScope(id, (scope) => scope.instanceOf(id, scoped));
  }

  createScope(context: Context): RequestScope {
    return new RequestScope(context, this.container);
  }

  require(type: Newable): void {
    if (!this.container.isBound(type)) this.container.bind(type).toSelf().inSingletonScope();
    this.#required.add(type);
  }

  async getAsync<T>(id: ServiceIdentifier<T>): Promise<T> {
    try {
      return await this.container.getAsync(id);
    } catch (cause) {
      if (cause instanceof StagehostError) throw cause;
      throw new StagehostError(
        'SH_SERVICE_FAILED',
        `${nameOf(id)} could not be built: ${toError(cause).message}`,
        {
          cause,
        },
      );
    }
  }

  /** Surfaces mistakes before the first request. */
  async verify(): Promise<void> {
    const ids = new Set(this.#bindings.all().map(({ serviceIdentifier }) => serviceIdentifier));
    this.#captives.checkPlans(this.container, ids);
    for (const type of this.#required) {
      const plan = planOf(this.container, type);
      if (plan.length === 0 || plan.some(isSingleton)) await this.getAsync(type);
    }
  }

  /** What it takes to close `modules` and the singletons, and to empty the container. */
  closingSteps(modules: readonly object[]): Step[] {
    return [...this.#singletons.closingSteps(modules), () => this.container.unbindAllAsync()];
  }

  /** Has the container construct a class, giving a promise only if one of its dependencies is async. */
  #builderOf<T>(type: Newable<T>): ScopedFactory<T> {
    const id = Symbol(type.name);
    let built: T | undefined;
    this.container
      .bind<T>(id)
      .to(type)
      .inTransientScope()
      .onActivation((_resolution, instance) => (built = instance));
    // `getAsync` always defers, but activation shows when there was nothing to wait for.
    return () => {
      try {
        if (!currentOwner().mayWait) return this.container.get<T>(id);
        built = undefined;
        const pending = this.container.getAsync<T>(id);
        return (built as T | undefined) ?? pending;
      } finally {
        built = undefined;
      }
    };
  }

  #bindToScope(id: ServiceIdentifier, supply: (scope: RequestScope) => unknown): void {
    const binding = this.container
      .bind(id)
      .toDynamicValue(() => {
        const owner = currentOwner();
        this.#captives.assertFree(id, owner);
        if (owner.scope) return supply(owner.scope);
        throw new StagehostError(
          'SH_NO_REQUEST',
          `${nameOf(id)} is scoped to a request. Get it from context.services.`,
        );
      })
      .inTransientScope();
    this.#captives.scoped.add(binding.getIdentifier().id);
  }
}
