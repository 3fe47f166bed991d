import type { Context } from '../../context/context.js';
import { HOST_SCHEMES } from '../../context/owin-authentication.js';
import { OwinContext, type OwinEnvironment } from '../../context/owin-context.js';
import { liveDictionary, type Entries } from './dictionary.js';
import { standardKeys } from './standard-keys.js';

// The members are inherited, so they are never listed among the keys.
const prototype = Object.create(OwinContext.prototype, {
  environment: {
    get(this: OwinEnvironment) {
      return this;
    },
  },
}) as object;

export function createEnvironment(context: Context): OwinEnvironment {
  return liveDictionary(new EnvironmentEntries(context), prototype) as OwinEnvironment;
}

class EnvironmentEntries implements Entries {
  readonly #context: Context;
  /** Standard keys that middleware has replaced, or has removed, which leaves `undefined`. */
  #replaced: Map<string, unknown> | undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  keys(): string[] {
    return [...new Set([...standardKeys.keys(), ...this.#context.customKeys()])].filter((key) =>
      this.has(key),
    );
  }

  has(key: string): boolean {
    const standard = standardKeys.get(key);
    if (!standard) return this.#context.hasCustom(key) && !(key in prototype);
    if (this.#replaced?.has(key)) return this.#replaced.get(key) !== undefined;
    return standard.isPresent?.(this.#context) ?? true;
  }

  get(key: string): unknown {
    const standard = standardKeys.get(key);
    if (!standard) return this.#context.readCustom(key);
    return this.#replaced?.get(key) ?? standard.get(this.#context);
  }

  set(key: string, value: unknown): void {
    const standard = standardKeys.get(key);
    if (standard?.set) standard.set(this.#context, value);
    else if (standard) (this.#replaced ??= new Map()).set(key, value ?? undefined);
    else if (key in prototype)
      throw new TypeError(`"${key}" is a member of the environment. Name the key "app.${key}".`);
    else this.#write(key, value);
  }

  #write(key: string, value: unknown): void {
    const context = this.#context;
    context.writeCustom(key, value);
    if (key.startsWith('security.')) context.services.get(HOST_SCHEMES).notice(context, key);
  }

  delete(key: string): void {
    const standard = standardKeys.get(key);
    if (!standard) this.#context.deleteCustom(key);
    else if (!standard.set || key === 'server.User' || key === 'owin.ResponseReasonPhrase')
      this.set(key, undefined);
    else throw new TypeError(`${key} cannot be removed from the environment.`);
  }
}
