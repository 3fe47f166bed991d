export type { CacheOptions } from './cache.js';
