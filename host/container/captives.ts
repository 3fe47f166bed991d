import type { Container, ServiceIdentifier } from 'inversify';
import { StagehostError } from '../../stages/base/errors.js';
import { dependenciesOf, isSingleton, nameOf, planOf, type BindingNode } from './graph.js';
import type { Binding } from './internals.js';
import type { Owner } from './owner.js';
import type { RequestScope } from './scope.js';

/** Stops a singleton from keeping one request's service, which would show every later caller that request's data. */
export class CaptiveCheck {
  /** The ids of the scoped bindings. Their service identifiers may since have been bound to something else. */
  readonly scoped = new Set<number>();
  /** A child container may be one request's own. These are the bindings that a request added to one. */
  readonly #requests = new WeakMap<Binding, { readonly scope: RequestScope; keeps?: ServiceIdentifier }>();

  /** Finds what the plans show before anything is built. */
  checkPlans(container: Container, ids: Iterable<ServiceIdentifier>): void {
    for (const id of ids) for (const node of planOf(container, id)) this.#walk(node, undefined);
  }

  noteChildBinding(binding: Binding, { scope }: Owner): void {
    if (scope) this.#requests.set(binding, { scope });
  }

  /** Called as a scoped service is resolved. */
  assertFree(id: ServiceIdentifier, { scope, singletons }: Owner): void {
    for (const singleton of singletons) {
      const request = this.#requests.get(singleton);
      if (!request || request.scope !== scope) throw captive(singleton, id);
      request.keeps = id;
    }
  }

  /** Called as a singleton is handed out again. One that keeps a request's service is for that request alone. */
  assertShareable(singleton: Binding, owner: Owner): void {
    const id = this.#requests.get(singleton)?.keeps;
    if (id !== undefined) this.assertFree(id, { ...owner, singletons: [singleton, ...owner.singletons] });
  }

  #walk(node: BindingNode, outer: BindingNode | undefined): void {
    if (outer && this.scoped.has(node.id)) throw captive(outer, node.serviceIdentifier);
    const captor = isSingleton(node) ? node : outer;
    for (const dependency of dependenciesOf(node)) this.#walk(dependency, captor);
  }
}

function captive(
  singleton: Pick<Binding, 'implementationType' | 'serviceIdentifier'>,
  scoped: ServiceIdentifier,
): StagehostError {
  const name = nameOf(singleton.implementationType ?? singleton.serviceIdentifier);
  return new StagehostError(
    'SH_CAPTIVE_DEPENDENCY',
    `The singleton ${name} depends on ${nameOf(scoped)}, which is scoped to one request. ` +
      `Register ${name} with addScoped, or have it ask context.services for ${nameOf(scoped)} in each request.`,
  );
}
