import type { Container, ServiceIdentifier } from 'inversify';
import { isThenable, quietly } from '../../stages/base/awaitable.js';
import { dispose, disposerOf } from '../../stages/base/dispose.js';
import { StagehostError } from '../../stages/base/errors.js';
import type { Context } from '../../stages/context/context.js';
import type { RequestServices } from '../../stages/context/runtime.js';
import { nameOf } from './graph.js';
import { currentOwner, withinScope } from './owner.js';

const UNDER_CONSTRUCTION = Symbol('under construction');

/** How a scoped service is made and ended. */
export interface ScopedSource {
  readonly create: (context: Context) => unknown;
  readonly preDestroy: readonly (string | symbol)[];
}

/** The scoped services of one request. */
export class RequestScope implements RequestServices {
  readonly #container: Container;
  #instances: Map<ServiceIdentifier, unknown> | undefined;

  constructor(
    readonly context: Context,
    container: Container,
  ) {
    this.#container = container;
  }

  get<T>(id: ServiceIdentifier<T>): T {
    return withinScope(this, false, () => this.#container.get(id));
  }

  async getAsync<T>(id: ServiceIdentifier<T>): Promise<T> {
    return withinScope(this, true, () => this.#container.getAsync(id));
  }

  /** Shares what another request has already made. That request still disposes of it. */
  inherit(other: RequestScope): void {
    this.#instances = new Map(other.#instances);
  }

  /** This request's instance, made on first need and disposed after RequestCompleted. */
  instanceOf(id: ServiceIdentifier, { create, preDestroy }: ScopedSource): unknown {
    const instances = (this.#instances ??= new Map<ServiceIdentifier, unknown>());
    if (this.context.state.isFinished) {
      throw new StagehostError('SH_REQUEST_OVER', `${nameOf(id)} is scoped, and its request has completed.`);
    }
    if (instances.get(id) === UNDER_CONSTRUCTION) {
      throw new StagehostError('SH_CIRCULAR_SERVICE', `The scoped service ${nameOf(id)} depends on itself.`);
    }
    if (instances.has(id)) return instances.get(id);

    instances.set(id, UNDER_CONSTRUCTION);
    try {
      const instance = withinScope(this, currentOwner().mayWait, () => create(this.context));
      instances.set(id, instance);
      if (isThenable(instance)) {
        // Once it is there, `get` can have it too. A failure has reached the caller and left nothing to dispose.
        const made = Promise.resolve(instance).then(
          (value) => (instances.set(id, value), this.#disposeLater(value, preDestroy)),
          () => undefined,
        );
        void quietly(made);
        this.context.onCompleted(() => made);
      } else {
        void this.#disposeLater(instance, preDestroy);
      }
      return instance;
    } catch (error) {
      instances.delete(id);
      throw error;
    }
  }

  // Only now that it is whole, so that it goes before whatever it asked for on the way.
  async #disposeLater(instance: unknown, preDestroy: ScopedSource['preDestroy']): Promise<void> {
    const methods = [...new Set([disposerOf(instance), ...preDestroy])];
    // A shadow run takes over the clean-ups of a request that has finished, and is waiting for this one.
    if (this.context.state.isFinished) for (const name of methods) await dispose(instance, name);
    else for (const name of methods.toReversed()) this.context.onCompleted(() => dispose(instance, name));
  }
}
