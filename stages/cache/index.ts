export type { CacheOptions } from './feature.js';
export type { CachePolicy } from './policy.js';
export { memoryCacheStore, type CacheStore } from './store.js';
