import {
  createPrincipal,
  type IdentityInit,
  type Principal,
} from '../../../stages/context/request/principal.js';
import type { WireIdentity, WireUser } from './protocol.js';

/** The old app's principal. For the roles that were asked about, its `IsInRole` has the last word over its claims. */
export function toPrincipal(
  { identities, roles }: WireUser,
  asked: readonly string[],
  scheme: string,
): Principal {
  const denied = asked.filter((role) => !roles.includes(role));
  const inits = identities.map((identity) => toIdentity(identity, denied, scheme));
  const claimed = createPrincipal(...inits);
  const missing = roles.filter((role) => !claimed.isInRole(role));
  if (missing.length === 0) return claimed;
  const primary = identities.findIndex((identity) => identity.IsAuthenticated);
  return createPrincipal(...inits.map((init, at) => (at === primary ? { ...init, roles: missing } : init)));
}

function toIdentity(identity: WireIdentity, denied: readonly string[], scheme: string): IdentityInit {
  const roleType = identity.RoleClaimType.toLowerCase();
  const claims = identity.Claims.filter(
    ({ Type, Value }) => Type.toLowerCase() !== roleType || !denied.includes(Value),
  );
  return {
    // A GenericIdentity is authenticated by having a name, and need not have a type.
    authenticationType: identity.IsAuthenticated ? identity.AuthenticationType || scheme : '',
    name: identity.Name || undefined,
    nameType: identity.NameClaimType,
    roleType: identity.RoleClaimType,
    claims: claims.map((claim) => ({
      type: claim.Type,
      value: claim.Value,
      valueType: claim.ValueType,
      issuer: claim.Issuer,
      originalIssuer: claim.OriginalIssuer,
    })),
  };
}
