export { coreTicket, type CoreTicketOptions } from '../../auth/aspnet/core-ticket.js';
export { formsTicket, type FormsTicketOptions } from '../../auth/aspnet/forms-ticket.js';
export { katanaTicket, type KatanaTicketOptions } from '../../auth/aspnet/katana-ticket.js';
export type { KeyCertificate } from '../../auth/aspnet/data-protection/key-certificate.js';
export type { KeyStore } from '../../auth/aspnet/data-protection/key-store.js';
export type { MachineKey } from '../../auth/aspnet/machine-key/machine-key.js';
export { hashPassword, verifyPassword, type HashPasswordOptions } from '../../auth/aspnet/password-hash.js';
export { verifyMembershipPassword, type MembershipPassword } from '../../auth/aspnet/membership-password.js';
export {
  dataProtector,
  machineKeyProtector,
  type DataProtector,
  type DataProtectorOptions,
  type MachineKeyProtector,
  type MachineKeyProtectorOptions,
} from '../../auth/aspnet/protectors.js';
export { addBridge, type BridgeOptions } from './bridge/add-bridge.js';
export { addIdentity, type IdentityOptions } from './identity/add-identity.js';
export type { SignInManager } from './identity/sign-in.js';
export type { IdentityUser } from './identity/user.js';
export { addTempData, type TempDataOptions } from './temp-data/add-temp-data.js';
export { applyWebConfig, type ApplyWebConfigOptions } from './web-config/apply.js';
export { readWebConfig, type ReadWebConfigOptions } from './web-config/read.js';
export type { WebConfig } from './web-config/settings.js';
