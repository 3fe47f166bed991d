import type { OutgoingHttpHeader } from 'node:http';
import { KeyedObject } from './keyed-object.js';

/** A key that is a view of its owner's state. Without `set`, an assigned value hides it for that owner. */
export interface Key<Owner, Value = unknown> {
  get(owner: Owner): Value;
  set?(owner: Owner, value: unknown): void;
}

export type KeyTable<Owner, Values> = { readonly [Name in keyof Values]: Key<Owner, Values[Name]> };

const tables = new WeakMap<object, ReadonlyMap<string, Key<IopaMap>>>();

/** IOPA 4's methods over an object's standard keys and the application's own. */
export abstract class IopaMap<Values = unknown> extends KeyedObject {
  get<Name extends keyof Values & string>(key: Name): Values[Name];
  get(key: string): unknown;
  get(key: string): unknown {
    return this.hasCustom(key) ? this.readCustom(key) : standardKey(this, key)?.get(this);
  }

  set(key: string, value: unknown): this;
  set(entries: Record<string, unknown>): this;
  set(key: string | Record<string, unknown>, value?: unknown): this {
    if (typeof key === 'string') write(this, key, standardKey(this, key), value);
    else for (const [name, each] of Object.entries(key)) this.set(name, each);
    return this;
  }

  has(key: string): boolean {
    return this.hasCustom(key) || standardKey(this, key)?.get(this) !== undefined;
  }

  /** Removes one of the application's own keys, and says whether it was there. */
  delete(key: string): boolean {
    const wasThere = this.hasCustom(key);
    this.deleteCustom(key);
    return wasThere;
  }

  /** The key's value. If it has none, it first gets `value`, or what that function returns. */
  default<T>(key: string, value: T | (() => T)): T {
    if (!this.has(key)) this.set(key, typeof value === 'function' ? (value as () => T)() : value);
    return this.get(key) as T;
  }
}

/**
 * Puts a class's standard keys on its prototype, where they cost a request nothing. Brackets give IOPA 1's view;
 * `get` and `set` give IOPA 4's where the two disagree. A key of only one generation is open to both.
 */
export function defineKeys<Owner extends IopaMap>(
  prototype: object,
  first: Record<string, Key<Owner>>,
  fourth: Record<string, Key<Owner>>,
): void {
  tables.set(prototype, new Map(Object.entries({ ...first, ...fourth })));
  for (const [name, key] of Object.entries({ ...fourth, ...first })) {
    Object.defineProperty(prototype, name, {
      configurable: true,
      get(this: Owner) {
        return key.get(this);
      },
      set(this: Owner, value: unknown) {
        write(this, name, key, value);
      },
    });
  }
}

function standardKey(owner: IopaMap, name: string): Key<IopaMap> | undefined {
  for (let at: object | null = owner; at; at = Reflect.getPrototypeOf(at)) {
    const key = tables.get(at)?.get(name);
    if (key) return key;
  }
  return undefined;
}

function write(owner: IopaMap, name: string, key: Key<IopaMap> | undefined, value: unknown): void {
  if (!key?.set) {
    owner.writeCustom(name, value);
    return;
  }
  owner.deleteCustom(name);
  key.set(owner, value);
}

/** IOPA 1's headers: a plain object to its users, but live, and blind to letter case. */
export type HeaderObject = Record<string, OutgoingHttpHeader | undefined>;
