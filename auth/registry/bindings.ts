import type { ServiceIdentifier } from 'inversify';
import { binding } from '../../stages/base/binding.js';
import type { KeyStore } from '../aspnet/data-protection/key-store.js';
import type { TicketStore } from '../stores/ticket-store.js';
import type { SchemeSource } from './scheme.js';

export const authBindings = {
  /** Where the host's own Data Protection keys are kept. */
  KeyStore: binding<KeyStore>('KeyStore'),
  /** Where `cookieScheme({ store: true })` keeps tickets. */
  TicketStore: binding<TicketStore>('TicketStore'),
  /** What `addScheme` was given under this name. */
  scheme: (name: string): ServiceIdentifier<SchemeSource> => binding(`scheme.${name}`),
};
