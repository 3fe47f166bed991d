import type { Container, ServiceIdentifier } from 'inversify';
import { isThenable } from '../../stages/base/awaitable.js';
import { dispose } from '../../stages/base/dispose.js';
import { StagehostError } from '../../stages/base/errors.js';
import type { Context } from '../../stages/context/context.js';
import type { RequestServices } from '../../stages/context/runtime.js';
import { nameOf } from './graph.js';

const UNDER_CONSTRUCTION = Symbol('under construction');

// inversify resolves synchronously, so a variable can say on whose behalf. A child container for each request
// would cost as much as the whole request.
let resolving: RequestScope | undefined;

export function resolvingScope(): RequestScope | undefined {
  return resolving;
}

/** The scoped services of one request. */
export class RequestScope implements RequestServices {
  /** Whether the caller can take a promise for the service that is being resolved. */
  mayWait = false;
  readonly #container: Container;
  readonly #check: (id: ServiceIdentifier) => void;
  #instances: Map<ServiceIdentifier, unknown> | undefined;

  constructor(
    readonly context: Context,
    container: Container,
    check: (id: ServiceIdentifier) => void,
  ) {
    this.#container = container;
    this.#check = check;
  }

  get<T>(id: ServiceIdentifier<T>): T {
    this.#check(id);
    return within(this, false, () => this.#container.get(id));
  }

  async getAsync<T>(id: ServiceIdentifier<T>): Promise<T> {
    this.#check(id);
    return within(this, true, () => this.#container.getAsync(id));
  }

  /** Shares what another request has already made. That request still disposes of it. */
  inherit(other: RequestScope): void {
    this.#instances = new Map(other.#instances);
  }

  /** This request's instance, made on first need and disposed after RequestCompleted. */
  instanceOf(id: ServiceIdentifier, create: (context: Context) => unknown): unknown {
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
      const instance = within(this, this.mayWait, () => create(this.context));
      instances.set(id, instance);
      if (isThenable(instance)) {
        // Once it is there, `get` can have it too. A failure has reached the caller and left nothing to dispose.
        const made = Promise.resolve(instance).then(
          (value) => (instances.set(id, value), value),
          () => undefined,
        );
        this.context.onCompleted(() => made.then(dispose));
      } else {
        this.context.onCompleted(() => dispose(instance));
      }
      return instance;
    } catch (error) {
      instances.delete(id);
      throw error;
    }
  }
}

function within<T>(scope: RequestScope, mayWait: boolean, resolve: () => T): T {
  const outer = resolving;
  const outerMayWait = scope.mayWait;
  resolving = scope;
  scope.mayWait = mayWait;
  try {
    return resolve();
  } finally {
    resolving = outer;
    scope.mayWait = outerMayWait;
  }
}
