export type { RouterOptions } from './router.js';
