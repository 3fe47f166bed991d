import type { AuthOptions } from '../../auth/auth.js';
import type { Clock } from '../../stages/base/clock.js';
import type { Logger } from '../../stages/base/logger.js';
import type { CacheOptions } from '../../stages/cache/feature.js';
import type { Context } from '../../stages/context/context.js';
import type { Limits } from '../../stages/context/request/limits.js';
import type { TrustProxy } from '../../stages/context/request/origin.js';
import type { RouterOptions } from '../../stages/router/router.js';
import type { SessionOptions } from '../../stages/session/feature.js';
import type { LoggerOptions } from './logger.js';

export interface HostOptions {
  /** Default `Date.now`. */
  clock?: Clock;
  /** A logger with pino's interface, settings for the built-in one, or `false` for silence. */
  logger?: boolean | Logger | LoggerOptions;
  /** Puts error details in replies and validates responses. Off unless asked for, whatever `NODE_ENV` says. */
  development?: boolean;
  /** Whose `X-Forwarded-For`, `-Proto` and `-Host` to believe. Default: nobody's. */
  trustProxy?: TrustProxy;
  /** The path under which the application is served, such as `/shop`. */
  pathBase?: string;
  /** Makes `currentContext()` work, at the price of tracking async context. */
  ambientContext?: boolean;
  /** Reports each stage's time in `Server-Timing`: on every reply, or on those that a test picks. */
  serverTiming?: boolean | ((context: Context) => boolean);
  limits?: Partial<Limits>;
  router?: RouterOptions;
  auth?: AuthOptions;
  cache?: CacheOptions;
  session?: SessionOptions;
}

export const HOST_OPTIONS: readonly (keyof HostOptions)[] = [
  'clock',
  'logger',
  'development',
  'trustProxy',
  'pathBase',
  'ambientContext',
  'serverTiming',
  'limits',
  'router',
  'auth',
  'cache',
  'session',
];
