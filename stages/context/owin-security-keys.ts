import { StagehostError } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import type { AuthProperties } from './authentication.js';
import type { Identity, Principal } from './request/principal.js';

/** Katana's property bag: `.issued`, `.expires`, `.persistent`, `.redirect`, `.refresh` and the app's own entries. */
export type PropertyBag = Record<string, string>;

/** What authentication middleware says of itself. */
export interface AuthenticationDescription {
  readonly [key: string]: unknown;
  readonly AuthenticationType: string;
  readonly Caption?: string;
}

/** Calls back for each of the types that knows the caller. With `null` for types, each middleware describes itself. */
export type AuthenticateDelegate = (
  types: readonly string[] | null,
  callback: (
    identity: Identity | null,
    properties: Readonly<PropertyBag> | null,
    description: AuthenticationDescription,
    state: unknown,
  ) => void,
  state?: unknown,
) => Promise<void>;

/** The keys through which Katana's authentication middleware and its callers meet. No types means all that are active. */
export interface SecurityKeys {
  'security.Authenticate'?: AuthenticateDelegate;
  'security.SignIn'?: [principal: Principal, properties: PropertyBag];
  'security.SignOut'?: string[];
  'security.SignOutProperties'?: PropertyBag;
  'security.Challenge'?: [types: string[], properties: PropertyBag];
  /** @internal A sign-out named no type, which `security.SignOut` cannot show once another has named one. */
  'security.SignOutActive'?: boolean;
}

const PROPERTIES = ['redirectUri', 'isPersistent', 'expires', 'allowRefresh', 'items'];

export function toBag(given: AuthProperties): PropertyBag {
  checkOptions('The authentication manager', given, PROPERTIES);
  const { redirectUri, isPersistent, expires, allowRefresh, items } = given;
  const end = expires === undefined ? undefined : new Date(expires);
  if (end && Number.isNaN(end.getTime()))
    throw new StagehostError('SH_BAD_OPTION', 'expires takes a Date or epoch milliseconds.');
  return {
    ...items,
    ...(redirectUri !== undefined && { '.redirect': redirectUri }),
    ...(isPersistent && { '.persistent': '' }),
    ...(end && { '.expires': end.toUTCString() }),
    ...(allowRefresh !== undefined && { '.refresh': allowRefresh ? 'True' : 'False' }),
  };
}

export function fromBag(bag: Readonly<PropertyBag> | null | undefined): AuthProperties {
  const {
    '.redirect': redirectUri,
    '.persistent': persistent,
    '.expires': expires,
    '.refresh': refresh,
    ...items
  } = bag ?? {};
  return {
    redirectUri,
    isPersistent: persistent !== undefined,
    expires: expires === undefined ? undefined : Date.parse(expires),
    allowRefresh: refresh === undefined ? undefined : refresh.toLowerCase() !== 'false',
    items,
  };
}

/** The identity that is to be signed in under a type. As in Katana, the first counts. */
export function grantFor(keys: SecurityKeys, type: string): Identity | undefined {
  return keys['security.SignIn']?.[0].identities.find((each) => each.authenticationType === type);
}

export function signsOutActive(keys: SecurityKeys): boolean {
  return keys['security.SignOutActive'] === true || keys['security.SignOut']?.length === 0;
}

export async function describeTypes(
  delegate: AuthenticateDelegate | undefined,
): Promise<AuthenticationDescription[]> {
  const found: AuthenticationDescription[] = [];
  await delegate?.(null, (_identity, _properties, description) => found.push(description));
  return found;
}
