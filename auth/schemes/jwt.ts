import { KeyObject, createPublicKey, createSecretKey, type webcrypto } from 'node:crypto';
import type * as Jose from 'jose';
import { HttpError, toError } from '../../stages/base/errors.js';
import { badOption, checkAmount } from '../../stages/base/options.js';
import { failed } from '../../stages/context/authentication.js';
import { createPrincipal } from '../../stages/context/request/principal.js';
import type { SchemeOutcome, SchemeSetup } from '../registry/scheme.js';
import { httpDate } from '../tickets/properties.js';
import { remoteKeys, type KeySource } from './jwks.js';
import { PUBLIC_KEY_ALGORITHMS, SECRET_ALGORITHMS, isSignedBy, joseAlgorithm } from './jwt-algorithms.js';
import { identityOf } from './jwt-claims.js';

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
  /** Default: `name`, else .NET's short or long name claim, else `sub`. */
  nameClaim?: string;
  /** Default: `roles`, `role` and .NET's long role claim, together. */
  roleClaim?: string;
}

export interface AuthorityOptions extends Pick<
  JwtOptions,
  'audience' | 'clockSkew' | 'nameClaim' | 'roleClaim'
> {
  /** An OpenID Connect provider, whose `/.well-known/openid-configuration` names the issuer and its keys. */
  authority: string | URL;
  /** Further issuers to accept. */
  issuer?: string | readonly string[];
  /** Default: every public-key algorithm. */
  algorithms?: readonly string[];
}

type GivenOptions = Partial<JwtOptions & AuthorityOptions>;

export const JWT_OPTIONS: readonly (keyof GivenOptions)[] = [
  'authority',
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

const COMPACT = /^([\w-]+\.([\w-]+))\.([\w-]*)$/;
const UNSIGNED = Buffer.from('{"alg":"none"}').toString('base64url');

// Our own words, because jose's can quote parts of the token.
const FAILURES: Record<string, [reason: string, message: string] | undefined> = {
  ERR_JWT_EXPIRED: ['expired', 'The token has expired.'],
  ERR_JWS_SIGNATURE_VERIFICATION_FAILED: ['bad-signature', 'The signature does not match.'],
  ERR_JOSE_ALG_NOT_ALLOWED: ['wrong-algorithm', 'The algorithm is not among those allowed.'],
  ERR_JWKS_NO_MATCHING_KEY: ['unknown-key', 'The issuer does not publish the key that the token names.'],
  iss: ['wrong-issuer', 'The token is from another issuer.'],
  aud: ['wrong-audience', 'The token is for another audience.'],
  nbf: ['not-yet-valid', 'The token is not valid yet.'],
  exp: ['no-expiry', 'The token has no expiry.'],
};

export async function startJwt(
  options: JwtOptions | AuthorityOptions,
  { name, clock, log }: SchemeSetup,
): Promise<(token: string) => Promise<SchemeOutcome>> {
  const given: GivenOptions = options;
  const { authority, jwksUrl, clockSkew = 0 } = given;
  checkAmount("bearerScheme's clockSkew", clockSkew, 'milliseconds', 0);
  const issuers = authority && given.issuer === undefined ? [] : required('issuer', given.issuer);
  const audience = required('audience', given.audience);
  const algorithms = required('algorithms', given.algorithms ?? (authority ? PUBLIC_KEY_ALGORITHMS : []));
  checkKeyKind(given, algorithms);
  const jose = await import('jose');
  const isRemote = authority !== undefined || jwksUrl !== undefined;
  const keysFor = isRemote ? remoteKeys(jose, given, { clock, log }) : fixedKeys(given);

  async function verify(token: string): Promise<Jose.JWTPayload> {
    const header = jose.decodeProtectedHeader(token);
    const alg = joseAlgorithm(header.alg);
    if (typeof alg !== 'string') throw new jose.errors.JWSInvalid();
    if (!algorithms.includes(alg)) throw new jose.errors.JOSEAlgNotAllowed();

    let failure: unknown = new jose.errors.JWKSNoMatchingKey();
    for await (const { key, issuer, isGuess } of keysFor({ ...header, alg })) {
      const rules = {
        issuer: issuer === undefined ? issuers : [...issuers, issuer],
        audience,
        clockTolerance: clockSkew / 1000,
        requiredClaims: ['exp'],
        currentDate: new Date(clock()),
      };
      try {
        if (alg === header.alg) return (await jose.jwtVerify(token, key, { ...rules, algorithms })).payload;
        const [, text, claims = '', signature = ''] = COMPACT.exec(token) ?? [];
        if (text === undefined || 'crit' in header) throw new jose.errors.JWSInvalid();
        if (!isSignedBy(key, alg, Buffer.from(text), Buffer.from(signature, 'base64url')))
          throw new jose.errors.JWSSignatureVerificationFailed();
        // The signature is good, and this is how jose checks claims alone.
        return jose.UnsecuredJWT.decode(`${UNSIGNED}.${claims}.`, rules).payload;
      } catch (error) {
        const isOtherKey =
          error instanceof jose.errors.JWSSignatureVerificationFailed ||
          !(error instanceof jose.errors.JOSEError);
        if (!isOtherKey) throw error;
        if (!isGuess) failure = error;
      }
    }
    throw failure;
  }

  return async (token) => {
    let payload: Jose.JWTPayload;
    try {
      payload = await verify(token);
    } catch (error) {
      if (error instanceof HttpError) throw error;
      const { code = '', claim = '' } = error as { code?: string; claim?: string };
      return failed(
        ...(FAILURES[code] ?? FAILURES[claim] ?? ['malformed', 'The token is not a JWT for this key.']),
      );
    }
    const principal = createPrincipal({ ...identityOf(payload, given), authenticationType: name });
    return { principal, properties: { '.expires': httpDate(Number(payload.exp) * 1000) } };
  };
}

function required(option: string, given: string | readonly string[] | undefined): string[] {
  const list = [given ?? []].flat();
  if (list.length > 0 && list.every(Boolean)) return list;
  throw badOption(`bearerScheme needs ${option} for a JWT, or it would accept tokens meant for others.`);
}

function checkKeyKind({ secret, key, jwksUrl, authority }: GivenOptions, algorithms: string[]): void {
  if ([secret, key, jwksUrl, authority].filter((source) => source !== undefined).length !== 1) {
    throw badOption('bearerScheme needs exactly one of secret, key, jwksUrl and authority.');
  }
  const fitting = secret === undefined ? PUBLIC_KEY_ALGORITHMS : SECRET_ALGORITHMS;
  const unfit = algorithms.find((each) => !fitting.includes(each));
  if (unfit === undefined) return;
  throw badOption(
    `bearerScheme cannot use the algorithm "${unfit}" here. A secret takes HS256 and its kin; a public key takes RS256, ES256 and theirs.`,
  );
}

function fixedKeys(options: GivenOptions): KeySource {
  const candidates = [{ key: fixedKey(options) }];
  return () => candidates;
}

function fixedKey({ secret, key }: GivenOptions): KeyObject {
  if (secret !== undefined) {
    const bytes = Buffer.from(secret);
    if (bytes.length >= 32) return createSecretKey(bytes);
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
