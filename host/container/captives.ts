import type { Container, ServiceIdentifier } from 'inversify';
import { StagehostError } from '../../stages/base/errors.js';
import { ambient } from './ambient.js';
import { dependenciesOf, isSingleton, nameOf, planOf, type BindingNode, type BindingTable } from './graph.js';

/** Stops a singleton from keeping one request's service, which would show every later caller that request's data. */
export class CaptiveCheck {
  readonly scoped = new Set<ServiceIdentifier>();
  readonly #container: Container;
  readonly #bindings: () => BindingTable;
  readonly #checked = new Set<ServiceIdentifier>();
  readonly #watched = new Set<number>();
  /** The singleton for which a dynamic value is running now. */
  #captor: BindingNode | undefined;

  constructor(container: Container, bindings: () => BindingTable) {
    this.#container = container;
    this.#bindings = bindings;
  }

  checkAll(): void {
    this.#checked.clear();
    for (const id of [...this.#bindings().getBoundServices()]) this.check(id);
  }

  /** Walks the plan for `id`, once. */
  readonly check = (id: ServiceIdentifier): void => {
    if (this.#checked.has(id)) return;
    for (const node of planOf(this.#container, id)) this.#walk(node, undefined);
    this.#checked.add(id);
  };

  /** Called as a scoped service is resolved. */
  assertFree(id: ServiceIdentifier): void {
    if (this.#captor) throw captive(this.#captor, id);
  }

  #walk(node: BindingNode, outer: BindingNode | undefined): void {
    if (outer && this.scoped.has(node.serviceIdentifier)) throw captive(outer, node.serviceIdentifier);
    const captor = isSingleton(node) ? node : outer;
    if (captor && node.type === 'DynamicValue') this.#watch(node, captor);
    for (const dependency of dependenciesOf(node)) this.#walk(dependency, captor);
  }

  // A plan does not show what a dynamic value will ask for, so that is caught as it happens.
  #watch(node: BindingNode, captor: BindingNode): void {
    const [binding] = this.#bindings().getById(node.id) ?? [];
    if (binding?.type !== 'DynamicValue' || this.#watched.has(node.id)) return;
    this.#watched.add(node.id);
    const { value } = binding;
    const watched: typeof value = (resolution) => {
      const outer = this.#captor;
      this.#captor = captor;
      try {
        // After an `await` it is out of sight here, and must not find the ambient request instead.
        return ambient.getStore() ? ambient.run(undefined, value, resolution) : value(resolution);
      } finally {
        this.#captor = outer;
      }
    };
    Object.assign(binding, { value: watched });
  }
}

function captive(singleton: BindingNode, scoped: ServiceIdentifier): StagehostError {
  const name = nameOf(
    singleton.type === 'Instance' ? singleton.implementationType : singleton.serviceIdentifier,
  );
  return new StagehostError(
    'SH_CAPTIVE_DEPENDENCY',
    `The singleton ${name} depends on ${nameOf(scoped)}, which is scoped to one request. ` +
      `Register ${name} with addScoped, or have it ask context.services for ${nameOf(scoped)} in each request.`,
  );
}
