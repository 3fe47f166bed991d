export type { AuthOptions } from './auth.js';
