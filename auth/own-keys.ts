import type { Setup } from '../stages/pipeline/resident.js';
import { coreTicket } from './aspnet/core-ticket.js';
import type { KeyRing } from './aspnet/key-ring.js';
import { openKeyRing } from './aspnet/key-ring-source.js';
import { authBindings } from './bindings.js';
import type { TicketFormat } from './ticket.js';

/** The host's own Data Protection keys. Nothing is written until something is protected. */
export interface OwnKeys {
  readonly ring: KeyRing;
  readonly applicationName: string;
  ticketFormat(scheme: string, purpose?: string): Promise<TicketFormat>;
}

export async function openOwnKeys(setup: Setup, applicationName = 'Stagehost'): Promise<OwnKeys> {
  const { clock, logger: log, services } = setup;
  const store = await services.getAsync(authBindings.KeyStore);
  const ring = openKeyRing({ keyRing: store, generateKeys: true }, { clock, log });
  return {
    ring,
    applicationName,
    async ticketFormat(scheme, purpose) {
      const purposes = purpose === undefined ? undefined : ['Stagehost', scheme, purpose];
      const format = coreTicket({ keyRing: ring, applicationName, scheme, purposes });
      await format.start?.({ scheme, clock, log });
      return format;
    },
  };
}
