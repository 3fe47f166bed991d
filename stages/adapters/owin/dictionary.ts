import { inspect } from 'node:util';

/** Where the entries of a dictionary really live. */
export interface Entries {
  keys(): string[];
  has(key: string): boolean;
  get(key: string): unknown;
  set(key: string, value: unknown): void;
  delete(key: string): void;
}

/** An object that holds nothing itself. Brackets, `in`, `delete` and enumeration all go to `entries`. */
export function liveDictionary(entries: Entries, prototype: object = Object.prototype): object {
  // `inspect` looks past a proxy, at its target.
  const target = Object.create(prototype, {
    [inspect.custom]: { value: snapshot, configurable: true },
  }) as object;
  const holds = (key: string | symbol): key is string => typeof key === 'string' && entries.has(key);
  return new Proxy(target, {
    get: (_, key, receiver): unknown => (holds(key) ? entries.get(key) : Reflect.get(target, key, receiver)),
    has: (_, key) => holds(key) || key in target,
    ownKeys: () => entries.keys(),
    set(_, key, value, receiver) {
      if (typeof key === 'symbol') return Reflect.set(target, key, value, receiver);
      entries.set(key, value);
      return true;
    },
    defineProperty(_, key, descriptor) {
      if (typeof key === 'symbol') return Reflect.defineProperty(target, key, descriptor);
      if (!('value' in descriptor)) return false;
      entries.set(key, descriptor.value);
      return true;
    },
    deleteProperty(_, key) {
      if (typeof key === 'symbol') return Reflect.deleteProperty(target, key);
      entries.delete(key);
      return true;
    },
    // An accessor, so that listing the keys builds none of the values.
    getOwnPropertyDescriptor: (_, key) =>
      holds(key)
        ? { enumerable: true, configurable: true, get: (): unknown => entries.get(key) }
        : Reflect.getOwnPropertyDescriptor(target, key),
  });
}

function snapshot(this: object): object {
  return { ...this };
}
