export type { CacheOptions } from './feature.js';
export type { CachePolicy } from '../context/route-settings.js';
export { memoryCacheStore, type CacheStore } from './store.js';
