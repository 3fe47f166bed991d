import { CancellationToken } from '../../stages/context/keys/iopa-cancellation.js';

type Dictionary = Record<string, unknown>;

/** @public Reached through `util`. */
export class CancellationTokenSource {
  readonly #controller = new AbortController();
  readonly token = new CancellationToken(this.#controller.signal);

  get isCancelled(): boolean {
    return this.token.isCancelled;
  }

  get reason(): unknown {
    return this.#controller.signal.reason as unknown;
  }

  cancel(reason?: unknown): void {
    this.#controller.abort(reason);
  }
}

// `__proto__` is an ordinary key of parsed JSON, and assigning it would swap the target's prototype.
function entriesOf(source: object | null | undefined): [string, unknown][] {
  return Object.entries(source ?? {}).filter(([key]) => key !== '__proto__');
}

function assign<T extends object>(target: T, ...sources: (object | null | undefined)[]): T {
  return Object.assign(target, Object.fromEntries(sources.flatMap(entriesOf)));
}

function cloneFilter(source: object, omitted: readonly string[]): Dictionary {
  return Object.fromEntries(entriesOf(source).filter(([key]) => !omitted.includes(key)));
}

const shallow = {
  assign,
  cloneFilter,
  clone: (source: object): Dictionary => assign({}, source),
  copy: (source?: object, target: object = {}): object => assign(target, source),

  cloneDoubleLayer: (source: object): Dictionary =>
    Object.fromEntries(
      entriesOf(source).map(([key, value]) => [
        key,
        typeof value === 'object' && value ? assign({}, value) : value,
      ]),
    ),

  /** Adds the keys that `target` lacks, or all of them with `replace`. */
  merge(target: object, defaults: object = {}, replace = false): void {
    assign(target, cloneFilter(defaults, replace ? [] : Object.keys(target)));
  },

  /** Sets keys on a context. Headers are added to those that it has. */
  mergeContext(target: object, keys: Dictionary = {}): void {
    assign(target, cloneFilter(keys, ['iopa.Headers']));
    const headers = keys['iopa.Headers'] as object | undefined;
    if (headers) assign(((target as Record<string, object | undefined>)['iopa.Headers'] ??= {}), headers);
  },
};

/** Gives `target` each member of `source`, forwarded to the object under `key`: its own, or its response's. */
function cloneKeyBehaviors(target: object, source: object, key: string, isOwn = false): void {
  const holder = (self: Dictionary): Dictionary =>
    (isOwn ? self : (self.response as Dictionary))[key] as Dictionary;
  // Only names are read from `source`, because the getters of a stream prototype throw there.
  for (const name of Object.getOwnPropertyNames(source)) {
    if (name === 'constructor') continue;
    Object.defineProperty(target, name, {
      configurable: true,
      get(this: Dictionary): unknown {
        const value = holder(this)[name];
        return typeof value === 'function' ? value.bind(holder(this)) : value;
      },
      set(this: Dictionary, value: unknown) {
        if (this === target)
          Object.defineProperty(target, name, { value, writable: true, configurable: true });
        else holder(this)[name] = value;
      },
    });
  }
}

/** IOPA 1's `util`, which published middleware imports. */
export const util = { shallow, prototype: { cloneKeyBehaviors }, CancellationTokenSource };
