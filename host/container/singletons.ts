import { dispose, disposerOf } from '../../stages/base/dispose.js';
import { builtValue, forgetValue, preDestroyMethods, type Binding, type BindingTable } from './internals.js';

export type Step = () => unknown;

interface Built {
  readonly value: unknown;
  /** Missing for a module that the application constructed. */
  readonly binding?: Binding;
}

/** What the host's singletons asked for as they were resolved, which gives the order to close them in. */
export class Singletons {
  readonly #bindings: () => BindingTable;
  // By binding id, which a snapshot keeps.
  readonly #buildOrder = new Map<number, number>();
  readonly #dependencies = new Map<number, Set<number>>();

  constructor(bindings: () => BindingTable) {
    this.#bindings = bindings;
  }

  noteBuilt(binding: Binding): void {
    if (this.#bindings().has(binding)) this.#buildOrder.set(binding.id, this.#buildOrder.size);
  }

  noteDependency(dependant: Binding, dependency: Binding): void {
    if (!this.#bindings().has(dependant) || !this.#bindings().has(dependency)) return;
    const ids = this.#dependencies.get(dependant.id) ?? new Set();
    this.#dependencies.set(dependant.id, ids.add(dependency.id));
  }

  /** Closes `modules` and the built singletons, dependants first. Each step may fail without harm to the next. */
  closingSteps(modules: readonly object[]): Step[] {
    const all = this.#dependantsFirst(this.#latestFirst(modules));
    // A constant belongs to its giver, unless it was given as a module.
    const owned = all.filter(
      ({ binding, value }) => binding?.type !== 'ConstantValue' || modules.includes(value as object),
    );
    // One object may be the value of several bindings, and has to outlast the dependants of each.
    const lastUses = new Map(owned.map((built) => [built.value, built]));
    const steps: Step[] = [];
    const afterwards: Step[] = [];
    for (const built of all) {
      const { binding, value } = built;
      const isDisposed = lastUses.get(value) === built && !isDisposedByPreDestroy(built);
      if (isDisposed) steps.push(async () => dispose(await value));
      if (!binding) continue;
      const deactivate = (): unknown => this.#bindings().deactivate(binding);
      (isDisposed && disposerOf(value) ? afterwards : steps).push(deactivate);
    }
    // Or unbinding would deactivate them again.
    const forget = (): void => all.forEach(({ binding }) => binding && forgetValue(binding));
    return [...steps, ...afterwards, forget];
  }

  // Modules lead, because what one takes from the container in `init` is not seen here.
  #latestFirst(modules: readonly object[]): Built[] {
    const place = ({ id }: Binding): number => this.#buildOrder.get(id) ?? -1;
    const singletons = this.#bindings()
      .all()
      .sort((a, b) => place(b) - place(a))
      .flatMap((binding): Built[] => {
        const built = builtValue(binding);
        return built ? [{ binding, value: built.value }] : [];
      });
    const first = modules
      .toReversed()
      .map((module) => singletons.findLast(({ value }) => value === module) ?? { value: module });
    return [...new Set([...first, ...singletons])];
  }

  #dependantsFirst(left: Built[]): Built[] {
    const needs = ({ binding: a }: Built, { binding: b }: Built): boolean =>
      !!a && !!b && a !== b && !!this.#dependencies.get(a.id)?.has(b.id);
    const ordered: Built[] = [];
    while (left.length > 0) {
      const unneeded = left.findIndex((built) => !left.some((other) => needs(other, built)));
      // Where late requests have made a circle, the one that was built last goes first.
      ordered.push(...left.splice(Math.max(unneeded, 0), 1));
    }
    return ordered;
  }
}

function isDisposedByPreDestroy({ binding, value }: Built): boolean {
  const type = binding?.implementationType;
  const disposer = disposerOf(value);
  return !!type && !!disposer && preDestroyMethods(type).includes(disposer);
}
