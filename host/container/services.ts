import 'reflect-metadata';
import { Container, type Newable, type ServiceIdentifier } from 'inversify';
import { StagehostError, toError } from '../../stages/base/errors.js';
import { isClass } from '../../stages/base/functions.js';
import { Context } from '../../stages/context/context.js';
import type { Services } from '../../stages/pipeline/feature.js';
import { currentContext } from './ambient.js';
import { CaptiveCheck } from './captives.js';
import { dependenciesOf, isSingleton, nameOf, openBindings, planOf, type BindingNode } from './graph.js';
import { RequestScope, resolvingScope } from './scope.js';

export type ScopedFactory<T> = (context: Context) => T | Promise<T>;

/** The host's container, with a true per-request scope added. */
export class HostServices implements Services {
  readonly container = new Container();
  readonly #bindings = openBindings(this.container);
  readonly #captives = new CaptiveCheck(this.container, this.#bindings);
  readonly #required = new Set<Newable>();

  constructor() {
    this.#bindToScope(Context, (scope) => scope.context);
  }

  addScoped<T>(id: ServiceIdentifier<T>, source: Newable<T> | ScopedFactory<T>): void {
    const create =
      source === id || isClass(source) ? this.#builderOf(source as Newable<T>) : (source as ScopedFactory<T>);
    if (this.container.isBound(id)) this.container.unbind(id);
    this.#bindToScope(id, (scope) => scope.instanceOf(id, create));
  }

  createScope(context: Context): RequestScope {
    return new RequestScope(context, this.container, this.#captives.check);
  }

  require(type: Newable): void {
    if (!this.container.isBound(type)) this.container.bind(type).toSelf().inSingletonScope();
    this.#required.add(type);
  }

  async getAsync<T>(id: ServiceIdentifier<T>): Promise<T> {
    this.#captives.check(id);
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
    this.#captives.checkAll();
    for (const type of this.#required) {
      const plan = planOf(this.container, type);
      if (plan.length === 0 || plan.some(isSingleton)) await this.getAsync(type);
    }
  }

  /** The singletons that the container has built, each before those it depends on. Constants belong to their giver. */
  builtSingletons(): unknown[] {
    const bindings = this.#bindings();
    const order = new Set<number>();
    const visit = (node: BindingNode): void => {
      if (order.has(node.id)) return;
      dependenciesOf(node).forEach(visit);
      order.add(node.id);
    };
    for (const id of [...bindings.getBoundServices()]) {
      planOf(this.container, id).forEach(visit);
      for (const binding of bindings.get(id) ?? []) order.add(binding.id);
    }
    return [...order]
      .reverse()
      .flatMap((id) => [...(bindings.getById(id) ?? [])])
      .flatMap((binding) =>
        binding.type !== 'ConstantValue' && 'cache' in binding && binding.cache.isRight
          ? [binding.cache.value]
          : [],
      );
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
        if (!resolvingScope()?.mayWait) return this.container.get<T>(id);
        built = undefined;
        const pending = this.container.getAsync<T>(id);
        return (built as T | undefined) ?? pending;
      } finally {
        built = undefined;
      }
    };
  }

  #bindToScope(id: ServiceIdentifier, supply: (scope: RequestScope) => unknown): void {
    this.#captives.scoped.add(id);
    this.container
      .bind(id)
      .toDynamicValue(() => {
        this.#captives.assertFree(id);
        const scope = resolvingScope() ?? (currentContext()?.services as RequestScope | undefined);
        if (scope) return supply(scope);
        throw new StagehostError(
          'SH_NO_REQUEST',
          `${nameOf(id)} is scoped to a request. Get it from context.services.`,
        );
      })
      .inTransientScope();
  }
}
