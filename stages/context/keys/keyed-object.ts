/**
 * An object that also holds the application's own keys: one store for OWIN's environment, IOPA 1's brackets and
 * IOPA 4's `get` and `set`. Brackets need real properties, so a namespaced key such as `app.Tenant` is one.
 * A bare name could collide with a member (`path`, `user`), so those are kept aside.
 */
export abstract class KeyedObject {
  [key: `${string}.${string}`]: unknown;

  #bare: Map<string, unknown> | undefined;

  /** @internal */
  readCustom(key: string): unknown {
    if (!isNamespaced(key)) return this.#bare?.get(key);
    return Object.hasOwn(this, key) ? this[key] : undefined;
  }

  /** @internal */
  writeCustom(key: string, value: unknown): void {
    if (!isNamespaced(key)) (this.#bare ??= new Map()).set(key, value);
    else Object.defineProperty(this, key, { value, writable: true, enumerable: true, configurable: true });
  }

  /** @internal */
  hasCustom(key: string): boolean {
    return isNamespaced(key) ? Object.hasOwn(this, key) : (this.#bare?.has(key) ?? false);
  }

  /** @internal */
  deleteCustom(key: string): void {
    if (isNamespaced(key)) Reflect.deleteProperty(this, key);
    else this.#bare?.delete(key);
  }

  /** @internal */
  customKeys(): string[] {
    return [...Object.keys(this).filter(isNamespaced), ...(this.#bare?.keys() ?? [])];
  }
}

function isNamespaced(key: string): key is `${string}.${string}` {
  return /[.:]/.test(key);
}
