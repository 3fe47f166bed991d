export type { SessionOptions } from './sessions.js';
