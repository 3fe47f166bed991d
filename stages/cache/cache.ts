import type { Container } from 'inversify';
import type { Resident } from '../pipeline/resident.js';

export type CacheOptions = Record<string, never>;
export type CachePolicy = Record<string, never>;
export type CacheMethods = object;
export const cacheBindings = {};

export function createOutputCache(
  _options: CacheOptions,
  _container: Container,
): { resident: Resident; methods: CacheMethods } {
  return { resident: () => ({}), methods: {} };
}
