export type { OwinEnvironment } from './environment.js';
