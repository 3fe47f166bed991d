import { authBindings } from '../../auth/registry/bindings.js';
import { binding } from '../../stages/base/binding.js';
import type { Clock } from '../../stages/base/clock.js';
import type { Logger } from '../../stages/base/logger.js';
import { cacheBindings } from '../../stages/cache/feature.js';
import { rolloutBindings } from '../../stages/rollout/store.js';
import { sessionBindings } from '../../stages/session/feature.js';
import type { Server } from '../servers/server.js';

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
