import { authBindings } from '../auth/bindings.js';
import { binding } from '../stages/binding.js';
import { cacheBindings } from '../stages/cache/cache.js';
import type { Clock } from '../stages/context/clock.js';
import type { Logger } from '../stages/context/logger.js';
import { rolloutBindings } from '../stages/fallback/rollout-store.js';
import { sessionBindings } from '../stages/session/sessions.js';
import type { Server } from './servers/server.js';

/** The identifiers of the host's own services. Inject them, or `rebind` them before the host starts. */
export const Bindings = Object.freeze({
  Clock: binding<Clock>('Clock'),
  Logger: binding<Logger>('Logger'),
  Server: binding<Server>('Server'),
  ...authBindings,
  ...cacheBindings,
  ...sessionBindings,
  ...rolloutBindings,
});
