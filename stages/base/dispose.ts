const DISPOSERS = [Symbol.asyncDispose, Symbol.dispose, 'dispose'];

/** Names whichever of `Symbol.asyncDispose`, `Symbol.dispose` and `dispose` a service has. */
export function disposerOf(service: unknown): string | symbol | undefined {
  if (typeof service !== 'object' || service === null) return undefined;
  return DISPOSERS.find((name) => typeof Reflect.get(service, name) === 'function');
}

/** Calls a service's disposer, or the method that is named. */
export async function dispose(service: unknown, name = disposerOf(service)): Promise<void> {
  if (name !== undefined) await (service as Record<string | symbol, (() => unknown) | undefined>)[name]?.();
}
