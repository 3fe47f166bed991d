import { binding } from '../../base/binding.js';
import type { Context } from '../../context/context.js';
import type { AuthenticateResult } from '../../context/owin-authentication.js';

/** The host's own schemes, which stand in for the types that no OWIN middleware has. */
export interface HostSchemes {
  authenticate(context: Context, type: string): Promise<AuthenticateResult | undefined>;
  /** A `security.` key was assigned. */
  notice(context: Context, key: string): void;
}

export const HOST_SCHEMES = binding<HostSchemes>('OwinHostSchemes');
