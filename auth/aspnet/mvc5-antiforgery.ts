import { StagehostError } from '../../stages/base/errors.js';
import { badOption } from '../../stages/base/options.js';
import { ClaimTypes, type Identity, type Principal } from '../../stages/context/request/principal.js';
import {
  ANTIFORGERY_FIELD,
  hashUid,
  namesUser,
  readAntiforgeryToken,
  writeAntiforgeryToken,
  type AntiforgeryFormat,
  type RequestToken,
} from './antiforgery-token.js';
import { decodeUrlToken, encodeUrlToken } from './encoding/ticket-text.js';
import type { MachineKey } from './machine-key/machine-key.js';
import { machineKeyProtector } from './protectors.js';

export interface Mvc5TokenOptions {
  /** The old app's keys, for the tokens of MVC 5 and Web Pages in place of ASP.NET Core's. */
  machineKey?: MachineKey | undefined;
  /** The old app's `AntiForgeryConfig.UniqueClaimTypeIdentifier`. */
  uniqueClaimTypeIdentifier?: string;
  /** The old app's `AntiForgeryConfig.SuppressIdentityHeuristicChecks`: every token holds the user's name. */
  suppressIdentityHeuristicChecks?: boolean;
}

export const IDENTITY_PROVIDER_CLAIM =
  'http://schemas.microsoft.com/accesscontrolservice/2010/07/claims/identityprovider';

const PURPOSE = 'System.Web.Helpers.AntiXsrf.AntiForgeryToken.v1';
/** MVC 5 goes by the classes `FormsIdentity` and `WindowsIdentity`, of which only the type reaches Node. */
const KNOWN_BY_NAME = /^(?:Forms|Negotiate|NTLM|Kerberos|Basic|Digest|Windows)$/i;

/** The tokens of MVC 5 and Web Pages, for an app at `appPath`. Their plaintext is laid out as ASP.NET Core's. */
export function mvc5AntiforgeryFormat(options: Mvc5TokenOptions, appPath = ''): AntiforgeryFormat {
  const { machineKey, uniqueClaimTypeIdentifier: unique, suppressIdentityHeuristicChecks = false } = options;
  if (unique !== undefined && (typeof unique !== 'string' || unique === ''))
    throw badOption("auth.antiforgery's uniqueClaimTypeIdentifier is a claim type.");
  if (typeof suppressIdentityHeuristicChecks !== 'boolean')
    throw badOption("auth.antiforgery's suppressIdentityHeuristicChecks is true or false.");
  const protector = machineKeyProtector({ machineKey, purposes: [PURPOSE] });
  const uidTypes = unique === undefined ? [ClaimTypes.NameIdentifier, IDENTITY_PROVIDER_CLAIM] : [unique];

  function ownerOf(user: Principal): Pick<RequestToken, 'claimUid' | 'username'> {
    const identity = user.identities.find((each) => each.isAuthenticated);
    if (!identity || suppressIdentityHeuristicChecks || KNOWN_BY_NAME.test(identity.authenticationType))
      return { claimUid: undefined, username: identity?.name ?? '' };
    return { claimUid: hashUid(uidTypes.flatMap((type) => [type, soleValue(identity, type)])), username: '' };
  }

  const path = appPath.replace(/\/$/, '');
  return {
    cookieName: path === '' ? ANTIFORGERY_FIELD : `${ANTIFORGERY_FIELD}_${encodeUrlToken(Buffer.from(path))}`,
    cookiePath: '/',

    createRequestToken({ secret }, user, additionalData = '') {
      const owner = ownerOf(user);
      const isBound = owner.claimUid !== undefined || owner.username !== '' || additionalData !== '';
      if (user.isAuthenticated && !isBound && !suppressIdentityHeuristicChecks) {
        throw new StagehostError(
          'SH_ANTIFORGERY_USER',
          'The signed-in user has no name, so a token cannot be bound to them. Give the principal a name.',
        );
      }
      return { kind: 'request', secret, ...owner, additionalData };
    },

    isBoundTo(token, user) {
      const { claimUid, username } = ownerOf(user);
      const hasSameUid = claimUid ? token.claimUid?.equals(claimUid) === true : !token.claimUid;
      return hasSameUid && namesUser(token, username);
    },

    protect: (token) => encodeUrlToken(protector.protect(writeAntiforgeryToken(token))),
    unprotect: (text) => readAntiforgeryToken(protector.unprotect(decodeUrlToken(text))),
  };
}

/** Here, unlike anywhere else in .NET, a claim's type keeps its case. */
function soleValue({ claims }: Identity, type: string): string {
  const [claim, second] = claims.filter((each) => each.type === type);
  if (claim?.value && !second) return claim.value;
  throw new StagehostError(
    'SH_ANTIFORGERY_USER',
    `MVC 5 binds a token to the claim ${type}, and the signed-in user has ${second ? 'several' : 'none'}. Make the principal with addIdentity, or give auth.antiforgery the old app's uniqueClaimTypeIdentifier or suppressIdentityHeuristicChecks.`,
  );
}
