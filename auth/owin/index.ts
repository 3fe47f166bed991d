export type { CookieAuthenticationOptions, CookieAuthenticationProvider } from './cookie-options.js';
export { owinScheme } from './scheme.js';
