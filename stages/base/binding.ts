import type { ServiceIdentifier } from 'inversify';

/** A typed identifier for one of the host's own services. */
export function binding<T>(name: string): ServiceIdentifier<T> {
  return Symbol.for(`stagehost.${name}`);
}
