import type { ResolutionContext } from 'inversify';
import { currentContext } from './ambient.js';
import type { Binding } from './internals.js';
import type { RequestScope } from './scope.js';

/** On whose behalf a service is being resolved. */
export interface Owner {
  readonly scope: RequestScope | undefined;
  /** Whether the caller can take a promise for it. */
  readonly mayWait: boolean;
  /** The singletons under construction that would keep it, innermost first. */
  readonly singletons: readonly Binding[];
  /** The singleton that asks, which may have been built long ago. */
  readonly dependant?: Binding;
}

// inversify resolves synchronously, so a variable can say for whom. A child container for each request would cost
// as much as the whole request.
let current: Owner | undefined;

/** The owner of the resolution that is running. Outside one, it is `otherwise` or the ambient request. */
export function currentOwner(otherwise?: Owner): Owner {
  return current ?? otherwise ?? ambientOwner();
}

function ambientOwner(): Owner {
  return { scope: currentContext()?.services as RequestScope | undefined, mayWait: false, singletons: [] };
}

export function within<T>(owner: Owner, resolve: () => T): T {
  const outer = current;
  current = owner;
  try {
    return resolve();
  } finally {
    current = outer;
  }
}

/** Resolves for a request. A singleton under construction stays on record, so it cannot borrow `context.services`. */
export function withinScope<T>(scope: RequestScope, mayWait: boolean, resolve: () => T): T {
  return within({ scope, mayWait, singletons: current?.singletons ?? [] }, resolve);
}

/** What factories and activation handlers are given, with each call made for the owner that `choose` returns. */
export function resolvingFor(context: ResolutionContext, choose: () => Owner): ResolutionContext {
  const route = <Method extends 'get' | 'getAll' | 'getAsync' | 'getAllAsync'>(
    method: Method,
  ): ResolutionContext[Method] =>
    ((...args: unknown[]): unknown =>
      within(choose(), (): unknown =>
        Reflect.apply(context[method], context, args),
      )) as ResolutionContext[Method];
  return {
    ...context,
    get: route('get'),
    getAll: route('getAll'),
    getAsync: route('getAsync'),
    getAllAsync: route('getAllAsync'),
  };
}
