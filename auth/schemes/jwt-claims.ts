import type { JWTPayload } from 'jose';
import { ClaimTypes, type ClaimInit, type IdentityInit } from '../../stages/context/request/principal.js';

/** What JwtBearer takes for a name and for a role. */
const DOTNET_NAMES: readonly string[] = ['unique_name', ClaimTypes.Name];
const ROLES: readonly string[] = ['roles', 'role', ClaimTypes.Role];

/** A token's claims under the types that it gives them, and which of those are its name and its roles. */
export function identityOf(
  payload: JWTPayload,
  { nameClaim, roleClaim }: { nameClaim?: string; roleClaim?: string },
): IdentityInit {
  const claims = claimsOf(payload);
  const name =
    claims.find(({ type }) => type === 'name') ?? claims.find(({ type }) => DOTNET_NAMES.includes(type));
  const roleType = roleClaim ?? ROLES.find((type) => type in payload) ?? 'role';
  // An identity has one role type, so the roles under the others are copied to it.
  const copies = claims
    .filter(({ type }) => roleClaim === undefined && type !== roleType && ROLES.includes(type))
    .map((claim) => ({ ...claim, type: roleType }));
  return { nameType: nameClaim ?? name?.type ?? 'sub', roleType, claims: [...claims, ...copies] };
}

/** One claim for each item of a list, and for each word of `scope` and `scp`, so that a policy can ask for one. */
function claimsOf(payload: JWTPayload): ClaimInit[] {
  return Object.entries(payload).flatMap(([type, given]) => {
    const isWords = typeof given === 'string' && (type === 'scope' || type === 'scp');
    const values: unknown[] = isWords ? given.split(' ').filter(Boolean) : [given].flat();
    return values
      .filter((value) => value !== null)
      .map((value) => ({
        type,
        value: typeof value === 'string' ? value : JSON.stringify(value),
        issuer: payload.iss,
      }));
  });
}
