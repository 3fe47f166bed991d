import type { ResolutionContext } from 'inversify';
import { isThenable } from '../../stages/base/awaitable.js';
import { ambient } from './ambient.js';
import type { CaptiveCheck } from './captives.js';
import { builtValue, forgetValue, type Binding, type Call, type Interceptor } from './internals.js';
import { currentOwner, resolvingFor, within, type Owner } from './owner.js';
import type { Singletons } from './singletons.js';

interface OwnedCall extends Call {
  owner?: Owner;
  /** inversify's own `context`, which resolves for whoever is asking at the time. */
  plainContext?: ResolutionContext;
}

type Next = (call: OwnedCall) => unknown;

/** Keeps track of whom each binding is resolved for, whatever its kind and however much of it is async. */
export class Resolver implements Interceptor {
  readonly #captives: CaptiveCheck;
  readonly #singletons: Singletons;

  constructor(captives: CaptiveCheck, singletons: Singletons) {
    this.#captives = captives;
    this.#singletons = singletons;
  }

  onChildBinding(binding: Binding): void {
    this.#captives.noteChildBinding(binding, currentOwner());
  }

  resolve(binding: Binding, call: OwnedCall, next: Next): unknown {
    const owner = (call.owner ??= currentOwner());
    if (binding.scope !== 'Singleton') {
      const mayOutlast = owner.mayWait && !call.plainContext;
      return mayOutlast ? resolveForRequest(owner, call, next) : within(owner, () => next(call));
    }
    if (owner.dependant) this.#singletons.noteDependency(owner.dependant, binding);
    const built = builtValue(binding);
    if (!built) return this.#build(binding, owner, call, next);
    const check = (): void => this.#captives.assertShareable(binding, owner);
    if (!isThenable(built.value)) return (check(), built.value);
    const checked = Promise.resolve(built.value).then((value) => (check(), value));
    // `get` refuses a promise, and leaves nobody to hear it fail.
    checked.catch(() => undefined);
    return checked;
  }

  #build(binding: Binding, outer: Owner, call: OwnedCall, next: Next): unknown {
    const owner = { ...outer, singletons: [binding, ...outer.singletons], dependant: binding };
    const plainContext = call.plainContext ?? call.context;
    const own: OwnedCall = {
      ...call,
      owner,
      plainContext,
      context: contextOfSingleton(binding, plainContext),
      // What inversify has already made for this request's call may hold scoped services.
      requestScopeCache: outer.scope ? new Map() : (call.requestScopeCache ??= new Map()),
    };
    const build = (): unknown => within(owner, () => next(own));
    // After an `await` a factory is out of sight here, and must not find the ambient request instead.
    const result = ambient.getStore() ? ambient.run(undefined, build) : build();
    const note = (): void => this.#singletons.noteBuilt(binding);
    // inversify would keep the rejection, and give it to every later caller.
    if (isThenable(result)) result.then(note, () => forgetValue(binding));
    else note();
    return result;
  }
}

/** A singleton may keep this, and ask later on behalf of whoever calls it then. */
function contextOfSingleton(dependant: Binding, context: ResolutionContext): ResolutionContext {
  return resolvingFor(context, () => ({ ...currentOwner(), dependant }));
}

/** Until the value is there, its factories and activation handlers still resolve for the request after an `await`. */
function resolveForRequest(owner: Owner, call: OwnedCall, next: Next): unknown {
  let isPending = false;
  const context = resolvingFor(call.context, () => currentOwner(isPending ? owner : undefined));
  const requestScopeCache = (call.requestScopeCache ??= new Map());
  const result = within(owner, () =>
    next({ ...call, plainContext: call.context, context, requestScopeCache }),
  );
  if (isThenable(result)) {
    isPending = true;
    return Promise.resolve(result).finally(() => (isPending = false));
  }
  return result;
}
