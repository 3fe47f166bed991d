import { OwinAuthentication } from './owin-authentication.js';
import type { OwinDictionary, OwinKeys } from './owin-keys.js';
import { OwinRequest } from './owin-request.js';
import { OwinResponse } from './owin-response.js';
import type { SecurityKeys } from './owin-security-keys.js';

/** A class, as the key under which its instance is kept. */
export type OwinServiceKey<T = unknown> = abstract new (...args: never[]) => T;

/** Katana's typed wrapper over any environment. It keeps no state of its own. */
export class OwinContext {
  constructor(readonly environment: OwinDictionary) {}

  get request(): OwinRequest {
    return new OwinRequest(this.environment);
  }

  get response(): OwinResponse {
    return new OwinResponse(this.environment);
  }

  get authentication(): OwinAuthentication {
    return new OwinAuthentication(this.environment);
  }

  get<Key extends keyof OwinKeys>(key: Key): OwinKeys[Key];
  get<T = unknown>(key: string | OwinServiceKey<T>): T | undefined;
  get(key: string | OwinServiceKey): unknown {
    const name = keyOf(key);
    return Object.hasOwn(this.environment, name) ? this.environment[name] : undefined;
  }

  set<T>(key: string | OwinServiceKey<T>, value: T): this {
    this.environment[keyOf(key)] = value;
    return this;
  }
}

const classKeys = new WeakMap<OwinServiceKey, string>();
const timesNamed = new Map<string, number>();

/** A class has the key that ASP.NET Identity gives it, numbered if another class has the same name. */
function keyOf(key: string | OwinServiceKey): string {
  if (typeof key === 'string') return key;
  let name = classKeys.get(key);
  if (name === undefined) {
    const count = (timesNamed.get(key.name) ?? 0) + 1;
    timesNamed.set(key.name, count);
    name = `AspNet.Identity.Owin:${key.name}${count > 1 ? `#${count}` : ''}`;
    classKeys.set(key, name);
  }
  return name;
}

/** A request's environment: a live view of its context, which also has the members of Katana's `IOwinContext`. */
export interface OwinEnvironment extends OwinKeys, SecurityKeys, OwinContext {
  [key: string]: unknown;
}
