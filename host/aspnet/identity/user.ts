import { STAMP_CLAIM } from '../../../auth/schemes/security-stamp.js';
import { StagehostError } from '../../../stages/base/errors.js';
import {
  ClaimTypes,
  createPrincipal,
  type ClaimInit,
  type Principal,
} from '../../../stages/context/request/principal.js';
import type { Conventions } from './conventions.js';

/** A row of `AspNetUsers` under its column names, with what the other tables hold for that user. */
export interface IdentityUser {
  readonly Id: string | number;
  readonly UserName: string;
  readonly SecurityStamp: string;
  readonly Email?: string | null;
  /** `signIn` needs it. */
  readonly TwoFactorEnabled?: boolean | number;
  /** The names of the user's roles. */
  readonly roles?: readonly string[];
  /** From `AspNetUserClaims` and `AspNetRoleClaims`, and any that the old app adds in code. */
  readonly claims?: readonly { readonly type: string; readonly value: string }[];
}

/** What Identity's claims factory makes of the row. */
export function principalOf(
  user: IdentityUser,
  conventions: Conventions,
  more: readonly ClaimInit[] = [],
): Principal {
  const { roles = [], claims = [] } = checkUser(user);
  return createPrincipal({
    authenticationType: conventions.schemes.application,
    claims: [
      { type: ClaimTypes.NameIdentifier, value: String(user.Id) },
      { type: ClaimTypes.Name, value: user.UserName },
      ...conventions.ownClaims(user.Email),
      { type: STAMP_CLAIM, value: user.SecurityStamp },
      ...claims,
      ...roles.map((value) => ({ type: ClaimTypes.Role, value })),
      ...more,
    ],
  });
}

/** A row that does not say must not pass for one that needs no second factor. */
export function needsSecondFactor(user: IdentityUser): boolean {
  const flag: unknown = checkUser(user).TwoFactorEnabled;
  if (typeof flag === 'boolean' || flag === 0 || flag === 1) return Boolean(flag);
  throw badUser('TwoFactorEnabled as true, false, 1 or 0');
}

export function checkUser(user: IdentityUser): IdentityUser {
  const row = Object(user) as Partial<Record<keyof IdentityUser, unknown>>;
  for (const column of ['Id', 'UserName', 'SecurityStamp'] as const) {
    const value = row[column];
    const isKey = column === 'Id' && Number.isSafeInteger(value);
    if (!isKey && (typeof value !== 'string' || value === '')) throw badUser(column);
  }
  const { roles = [], claims = [] } = row;
  if (!Array.isArray(roles) || !roles.every(isText)) throw badUser('roles as a list of names');
  if (!Array.isArray(claims) || !claims.every(isClaim)) throw badUser('claims as a list of { type, value }');
  return user;
}

function isText(value: unknown): boolean {
  return typeof value === 'string';
}

function isClaim(claim: Partial<ClaimInit> | null | undefined): boolean {
  return isText(claim?.type) && isText(claim?.value);
}

function badUser(what: string): StagehostError {
  return new StagehostError(
    'SH_BAD_PRINCIPAL',
    `The user needs ${what}. Give the row of AspNetUsers under its column names.`,
  );
}
