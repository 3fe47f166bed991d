import { lazily } from '../../base/lazily.js';
import { isPlainObject } from '../../base/plain-object.js';

/** A URN, or IOPA 4's typed reference to one. */
export type CapabilityKey<T = unknown> = string | { readonly id: string | symbol; readonly _T?: T };

export type Capabilities = Record<string | symbol, unknown>;

/** A request's context. */
interface CapabilityOwner {
  readonly runtime: { readonly capabilities: Capabilities };
}

export function capabilityId(key: CapabilityKey): string | symbol {
  return typeof key === 'string' ? key : key.id;
}

/** IOPA 1 middleware keeps a request's state inside its capability, so each request gets a copy two levels deep. */
export const requestCapabilities = lazily((context: CapabilityOwner): Capabilities => {
  const copy: Capabilities = { ...context.runtime.capabilities };
  for (const [urn, value] of Object.entries(copy)) if (isPlainObject(value)) copy[urn] = { ...value };
  return copy;
});

const replaced = new WeakMap<CapabilityOwner, Set<string | symbol>>();

/** IOPA 4 middleware expects the application's own object, unless the request has been given another. */
export function readCapability(context: CapabilityOwner, key: CapabilityKey): unknown {
  const id = capabilityId(key);
  const shared: Capabilities = context.runtime.capabilities;
  const source =
    Object.hasOwn(shared, id) && !replaced.get(context)?.has(id) ? shared : requestCapabilities(context);
  return Object.hasOwn(source, id) ? source[id] : undefined;
}

export function writeCapability(context: CapabilityOwner, key: CapabilityKey, value: unknown): void {
  const id = capabilityId(key);
  requestCapabilities(context)[id] = value;
  replaced.set(context, (replaced.get(context) ?? new Set()).add(id));
}
