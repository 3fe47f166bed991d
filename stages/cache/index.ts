export type { CacheOptions } from './cache.js';
export type { CachePolicy } from './policy.js';
export { memoryCacheStore, type CacheStore } from './store.js';
