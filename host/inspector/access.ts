import { isCrossOrigin } from '../../auth/authorization/cross-origin.js';
import type { Authorize } from '../../stages/context/authentication.js';
import type { Context } from '../../stages/context/context.js';
import { isLocal, looksLocal } from '../../stages/context/request/is-local.js';
import { replyInOwnShape } from '../../stages/pipeline/error-reply.js';

/** Names that no outside DNS server can point at this machine. */
const LOCAL_NAME = /^(?:(?:[\w-]+\.)*localhost|127(?:\.\d{1,3}){3}|\[::1\])(?::\d+)?$/i;

/** Who may use the inspector. */
export interface Access {
  readonly policy: Authorize | undefined;
  readonly isSecretPath: boolean;
}

/** Answers a caller who may not use the inspector. */
export async function admit(context: Context, { policy, isSecretPath }: Access): Promise<boolean> {
  if (policy === undefined) {
    if (!isOnThisMachine(context, isSecretPath)) {
      const rule = 'Without a policy, the inspector answers only on localhost, and not through a proxy.';
      replyInOwnShape(context, 403, `${rule} Give addInspector an authorize option.`);
      return false;
    }
    // The path's guard has usually said the same, but `allowAnonymous` or a login path could have lifted it.
  } else if (!(await context.auth.allows(policy))) {
    await (context.user.isAuthenticated ? context.auth.forbid() : context.auth.challenge());
    return false;
  }
  // This holds even where the app has turned antiforgery off, or trusts other origins with its own forms.
  if (context.method !== 'POST' || !isCrossOrigin(context, new Set())) return true;
  replyInOwnShape(context, 403, 'A request from another origin is not allowed here.');
  return false;
}

// A page whose name was rebound to 127.0.0.1 can send any forwarded header, but cannot choose `Host`.
function isOnThisMachine(context: Context, isSecretPath: boolean): boolean {
  const { host, ':authority': authority = host } = context.incoming.headers;
  // A browser here has the same address as a trusted proxy here. Only knowing the secret tells it from a silent one.
  const isHere = isLocal(context) || (isSecretPath && looksLocal(context));
  return isHere && [String(authority), context.host].every((name) => LOCAL_NAME.test(name));
}
