import { KeyObject, createPublicKey, type webcrypto } from 'node:crypto';
import type * as Jose from 'jose';
import { HttpError, toError } from '../../stages/base/errors.js';
import { badOption, checkAmount } from '../../stages/base/options.js';
import { failed } from '../../stages/context/authentication.js';
import { createPrincipal, type ClaimInit } from '../../stages/context/request/principal.js';
import type { SchemeOutcome, SchemeSetup } from '../registry/scheme.js';
import { httpDate } from '../tickets/properties.js';
import { remoteKeys } from './jwks.js';

export interface JwtOptions {
  issuer: string | readonly string[];
  audience: string | readonly string[];
  /** Such as `['RS256']`. */
  algorithms: readonly string[];
  /** For the HS algorithms: 32 bytes or more. Give one of `secret`, `key` and `jwksUrl`. */
  secret?: string | Uint8Array;
  /** A public key or certificate in PEM, a JWK, or a `KeyObject`. */
  key?: string | webcrypto.JsonWebKey | KeyObject;
  /** Where the issuer publishes its keys. */
  jwksUrl?: string | URL;
  /** How far the issuer's clock may differ, in milliseconds. Default 0. */
  clockSkew?: number;
  /** Default `name`, or `sub` in a token with none. */
  nameClaim?: string;
  /** Default `roles`, or `role` in a token with none. */
  roleClaim?: string;
}

export const JWT_OPTIONS: readonly (keyof JwtOptions)[] = [
  'issuer',
  'audience',
  'algorithms',
  'secret',
  'key',
  'jwksUrl',
  'clockSkew',
  'nameClaim',
  'roleClaim',
];

const SYMMETRIC = /^HS(?:256|384|512)$/;
const ASYMMETRIC = /^(?:[RPE]S(?:256|384|512)|EdDSA|Ed25519)$/;

// Our own words, because jose's can quote parts of the token.
const FAILURES: Record<string, [reason: string, message: string] | undefined> = {
  ERR_JWT_EXPIRED: ['expired', 'The token has expired.'],
  ERR_JWS_SIGNATURE_VERIFICATION_FAILED: ['bad-signature', 'The signature does not match.'],
  ERR_JOSE_ALG_NOT_ALLOWED: ['wrong-algorithm', 'The algorithm is not among those allowed.'],
  ERR_JWKS_NO_MATCHING_KEY: ['unknown-key', 'The issuer does not publish the key that the token names.'],
  ERR_JWKS_MULTIPLE_MATCHING_KEYS: ['unknown-key', 'The token does not say which key signed it.'],
  iss: ['wrong-issuer', 'The token is from another issuer.'],
  aud: ['wrong-audience', 'The token is for another audience.'],
  nbf: ['not-yet-valid', 'The token is not valid yet.'],
  exp: ['no-expiry', 'The token has no expiry.'],
};

export async function startJwt(
  options: JwtOptions,
  { name, clock, log }: SchemeSetup,
): Promise<(token: string) => Promise<SchemeOutcome>> {
  const { clockSkew = 0 } = options;
  checkAmount("bearerScheme's clockSkew", clockSkew, 'milliseconds', 0);
  const rules = {
    issuer: required('issuer', options.issuer),
    audience: required('audience', options.audience),
    algorithms: required('algorithms', options.algorithms),
    clockTolerance: clockSkew / 1000,
    requiredClaims: ['exp'],
  };
  checkKeyKind(options);
  const jose = await import('jose');
  const fixed = options.jwksUrl === undefined ? fixedKey(options) : undefined;
  const key: Jose.JWTVerifyGetKey = fixed
    ? (): KeyObject | Uint8Array => fixed
    : remoteKeys(jose, String(options.jwksUrl), { clock, log });

  return async (token) => {
    let payload: Jose.JWTPayload;
    try {
      ({ payload } = await jose.jwtVerify(token, key, { ...rules, currentDate: new Date(clock()) }));
    } catch (error) {
      if (error instanceof HttpError) throw error;
      const { code = '', claim = '' } = error as { code?: string; claim?: string };
      return failed(
        ...(FAILURES[code] ?? FAILURES[claim] ?? ['malformed', 'The token is not a JWT for this key.']),
      );
    }
    const principal = createPrincipal({
      authenticationType: name,
      nameType: options.nameClaim ?? ('name' in payload ? 'name' : 'sub'),
      roleType: options.roleClaim ?? ('roles' in payload ? 'roles' : 'role'),
      claims: claimsOf(payload),
    });
    return { principal, properties: { '.expires': httpDate(Number(payload.exp) * 1000) } };
  };
}

/** One claim for each item of a list, and for each word of `scope` and `scp`, so that a policy can ask for one. */
function claimsOf(payload: Jose.JWTPayload): ClaimInit[] {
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

function required(option: string, given: string | readonly string[] | undefined): string[] {
  const list = [given ?? []].flat();
  if (list.length > 0 && list.every(Boolean)) return list;
  throw badOption(`bearerScheme needs ${option} for a JWT, or it would accept tokens meant for others.`);
}

function checkKeyKind({ secret, key, jwksUrl, algorithms }: JwtOptions): void {
  if ([secret, key, jwksUrl].filter((source) => source !== undefined).length !== 1) {
    throw badOption('bearerScheme needs exactly one of secret, key and jwksUrl.');
  }
  const unfit = [algorithms]
    .flat()
    .find((each) => !(secret === undefined ? ASYMMETRIC : SYMMETRIC).test(each));
  if (unfit === undefined) return;
  throw badOption(
    `bearerScheme cannot use the algorithm "${unfit}" here. A secret takes HS256 and its kin; a public key takes RS256, ES256 and theirs.`,
  );
}

function fixedKey({ secret, key }: JwtOptions): KeyObject | Uint8Array {
  if (secret !== undefined) {
    const bytes = Buffer.from(secret);
    if (bytes.length >= 32) return bytes;
    throw badOption("bearerScheme's secret needs 32 bytes or more, or one token would let anybody guess it.");
  }
  try {
    if (key instanceof KeyObject) return key.type === 'public' ? key : createPublicKey(key);
    return createPublicKey(typeof key === 'object' ? { key: { ...key }, format: 'jwk' } : String(key));
  } catch (error) {
    const { code = 'unreadable' } = toError(error) as NodeJS.ErrnoException;
    throw badOption(`bearerScheme's key is not a public key in PEM or JWK (${code}).`);
  }
}
