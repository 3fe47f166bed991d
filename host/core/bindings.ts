import type { ServiceIdentifier } from 'inversify';
import type { KeyStore } from '../../auth/aspnet/data-protection/key-store.js';
import { authBindings } from '../../auth/registry/bindings.js';
import type { SchemeSource } from '../../auth/registry/scheme.js';
import type { TicketStore } from '../../auth/stores/ticket-store.js';
import { binding } from '../../stages/base/binding.js';
import type { Clock } from '../../stages/base/clock.js';
import type { Logger } from '../../stages/base/logger.js';
import { cacheBindings } from '../../stages/cache/feature.js';
import type { CacheStore } from '../../stages/cache/store.js';
import { rolloutBindings, type RolloutStore } from '../../stages/rollout/store.js';
import { sessionBindings } from '../../stages/session/feature.js';
import type { SessionStore } from '../../stages/session/store.js';
import type { Server } from '../servers/server.js';

/** The identifiers of the host's own services. Inject them, or `rebind` them before the host starts. */
export const Bindings: Readonly<{
  CacheStore: ServiceIdentifier<CacheStore>;
  KeyStore: ServiceIdentifier<KeyStore>;
  TicketStore: ServiceIdentifier<TicketStore>;
  scheme: (name: string) => ServiceIdentifier<SchemeSource>;
  RolloutStore: ServiceIdentifier<RolloutStore>;
  SessionStore: ServiceIdentifier<SessionStore>;
  Clock: ServiceIdentifier<Clock>;
  Logger: ServiceIdentifier<Logger>;
  Server: ServiceIdentifier<Server>;
}> = Object.freeze({
  Clock: binding<Clock>('Clock'),
  Logger: binding<Logger>('Logger'),
  Server: binding<Server>('Server'),
  ...authBindings,
  ...cacheBindings,
  ...sessionBindings,
  ...rolloutBindings,
});
