export type { CoapOptions } from './exchanges.js';
export { coapServer } from './server.js';
