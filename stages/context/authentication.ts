import type { Principal } from './principal.js';

/** What `authorize` takes: `true` for any signed-in user, a policy's name, or the policy itself. */
export type Authorize = true | string | { roles?: readonly string[] };

/** `context.auth`. */
export interface RequestAuth {
  signIn(principal: Principal): Promise<void>;
}
