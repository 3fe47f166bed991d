export { coreTicket, type CoreTicketOptions } from './core-ticket.js';
export { formsTicket, type FormsTicketOptions } from './forms-ticket.js';
export { katanaTicket, type KatanaTicketOptions } from './katana-ticket.js';
export type { KeyCertificate } from './key-certificate.js';
export type { KeyStore } from './key-store.js';
export type { MachineKey } from './machine-key.js';
export { hashPassword, verifyPassword, type HashPasswordOptions } from './password-hash.js';
