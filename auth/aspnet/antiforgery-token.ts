import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { after, type Awaitable } from '../../stages/base/awaitable.js';
import { StagehostError } from '../../stages/base/errors.js';
import { foldCase } from '../../stages/base/text/fold-case.js';
import {
  ClaimTypes,
  type Claim,
  type Identity,
  type Principal,
} from '../../stages/context/request/principal.js';
import { createProtector } from './data-protection/data-protector.js';
import type { KeyRing } from './data-protection/key-ring.js';
import { BinaryReader, BinaryWriter, joinStrings } from './encoding/binary.js';
import { sortLikeDotnet } from './encoding/dotnet-sort.js';
import { decodeText, encodeText } from './encoding/ticket-text.js';

/** The half of an antiforgery pair that the browser keeps. */
export interface CookieToken {
  readonly kind: 'cookie';
  readonly secret: Buffer;
}

/** The half that a form or header carries: the cookie's secret, bound to a user. */
export interface RequestToken {
  readonly kind: 'request';
  readonly secret: Buffer;
  readonly claimUid: Buffer | undefined;
  /** Empty when there is a claim uid, or no user. */
  readonly username: string;
  /** From the old app's additional data provider. Checking it is up to the caller. */
  readonly additionalData: string;
}

export type AntiforgeryToken = CookieToken | RequestToken;
export type AntiforgeryFailure = 'swapped-tokens' | 'different-secrets' | 'different-user';

export interface AntiforgeryFormat {
  readonly cookieName: string;
  /** The default cookie path, where that is not the host's base. */
  readonly cookiePath?: string;
  createRequestToken(cookie: CookieToken, user: Principal, additionalData?: string): RequestToken;
  isBoundTo(token: RequestToken, user: Principal): boolean;
  protect(token: AntiforgeryToken): Awaitable<string>;
  /** Throws or rejects with a `TicketError`. */
  unprotect(text: string): Awaitable<AntiforgeryToken>;
}

export const ANTIFORGERY_HEADER = 'RequestVerificationToken';
export const ANTIFORGERY_FIELD = '__RequestVerificationToken';

const PURPOSE = 'Microsoft.AspNetCore.Antiforgery.AntiforgeryToken.v1';
const VERSION = 1;
const SECRET_SIZE = 16;
const UID_SIZE = 32;
const UNIQUE_CLAIM_TYPES = ['sub', ClaimTypes.NameIdentifier, ClaimTypes.Upn];

export function antiforgeryFormat(ring: KeyRing, applicationName = ''): AntiforgeryFormat {
  const protector = createProtector(ring, applicationName ? [applicationName, PURPOSE] : [PURPOSE]);
  return {
    cookieName: antiforgeryCookieName(applicationName),
    createRequestToken,
    isBoundTo,
    protect: (token) =>
      after(protector.protect(writeAntiforgeryToken(token)), (payload) => encodeText(payload, 'base64url')),
    unprotect: (text) => after(protector.unprotect(decodeText(text, 'base64url')), readAntiforgeryToken),
  };
}

export function antiforgeryCookieName(applicationName = ''): string {
  return `.AspNetCore.Antiforgery.${sha256(applicationName).toString('base64url', 0, 8)}`;
}

export function createCookieToken(): CookieToken {
  return { kind: 'cookie', secret: randomBytes(SECRET_SIZE) };
}

export function createRequestToken(
  { secret }: CookieToken,
  user: Principal,
  additionalData = '',
): RequestToken {
  const uid = claimUid(user);
  if (user.isAuthenticated && !uid) {
    throw new StagehostError(
      'SH_ANTIFORGERY_USER',
      'The signed-in user has no claims, so a token cannot be bound to them. Give the principal a name.',
    );
  }
  return { kind: 'request', secret, claimUid: uid, username: '', additionalData };
}

/** Returns why the pair does not prove that `user` sent the request, or nothing when it does. */
export function checkTokenPair(
  cookie: AntiforgeryToken,
  request: AntiforgeryToken,
  user: Principal,
  format: Pick<AntiforgeryFormat, 'isBoundTo'> = { isBoundTo },
): AntiforgeryFailure | undefined {
  if (cookie.kind !== 'cookie' || request.kind !== 'request') return 'swapped-tokens';
  if (!timingSafeEqual(cookie.secret, request.secret)) return 'different-secrets';
  return format.isBoundTo(request, user) ? undefined : 'different-user';
}

function isBoundTo(token: RequestToken, user: Principal): boolean {
  if (token.claimUid) return claimUid(user)?.equals(token.claimUid) ?? false;
  if (token.username === '') return !user.isAuthenticated;
  // Only an app with its own identity classes, whose names are not claims, writes a name.
  return namesUser(token, user.name ?? '');
}

/** Names ignore case, unless they are URLs. */
export function namesUser(token: RequestToken, name: string): boolean {
  return /^https?:\/\//i.test(name) ? name === token.username : foldCase(name) === foldCase(token.username);
}

/** ASP.NET Core's hash of who a user is: of one unique claim if there is one, else of all claims. */
export function claimUid(user: Principal): Buffer | undefined {
  const identities = user.identities.filter((identity) => identity.isAuthenticated);
  const unique = identities.map(uniqueClaim).find(Boolean);
  const claims = unique
    ? [unique]
    : sortLikeDotnet(
        identities.flatMap((identity) => identity.claims),
        ({ type }) => type,
      );
  if (claims.length === 0) return undefined;
  return hashUid(claims.flatMap(({ type, value, issuer }) => [type, value, issuer]));
}

export function hashUid(parts: readonly string[]): Buffer {
  return sha256(joinStrings(parts));
}

function uniqueClaim({ claims }: Identity): Claim | undefined {
  return UNIQUE_CLAIM_TYPES.map((type) => claims.find((claim) => claim.type === type)).find(
    (claim) => claim?.value,
  );
}

export function readAntiforgeryToken(bytes: Buffer): AntiforgeryToken {
  const reader = new BinaryReader(bytes, 'antiforgery token');
  reader.expect(reader.byte(), VERSION, 'version');
  const secret = reader.bytes(SECRET_SIZE);
  let token: AntiforgeryToken = { kind: 'cookie', secret };
  if (!reader.bool()) {
    const uid = reader.bool() ? reader.bytes(UID_SIZE) : undefined;
    const username = uid ? '' : reader.string();
    token = { kind: 'request', secret, claimUid: uid, username, additionalData: reader.string() };
  }
  reader.end();
  return token;
}

export function writeAntiforgeryToken(token: AntiforgeryToken): Buffer {
  const writer = new BinaryWriter()
    .byte(VERSION)
    .bytes(token.secret)
    .bool(token.kind === 'cookie');
  if (token.kind === 'cookie') return writer.toBuffer();
  if (token.claimUid) writer.bool(true).bytes(token.claimUid);
  else writer.bool(false).string(token.username);
  return writer.string(token.additionalData).toBuffer();
}

function sha256(data: string | Buffer): Buffer {
  return createHash('sha256').update(data).digest();
}
