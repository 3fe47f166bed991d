import { StagehostError } from '../../stages/base/errors.js';
import type { Context } from '../../stages/context/context.js';
import type { HostSchemes } from '../../stages/context/owin-authentication.js';
import {
  describeTypes,
  fromBag,
  grantFor,
  signsOutActive,
  type AuthenticateDelegate,
  type PropertyBag,
} from '../../stages/context/owin-security-keys.js';
import { Principal, type Identity } from '../../stages/context/request/principal.js';
import type { SchemeRegistry } from '../registry/registry.js';
import { VIA_SCHEME, type OwinHostState } from './host-state.js';

interface Intent {
  readonly action: 'signIn' | 'signOut' | 'challenge';
  readonly type: string;
  readonly properties: PropertyBag | undefined;
  readonly identity?: Identity;
}

interface Pending {
  /** Every value that `security.Authenticate` has had, since middleware takes its own away as it unwinds. */
  readonly delegates: Set<AuthenticateDelegate | undefined>;
  isScheduled: boolean;
}

/** Passes what the `security.` keys ask of a type that no middleware has to the host's scheme of that name. */
export function hostSchemes({ all, defaults }: SchemeRegistry, hostState: OwinHostState): HostSchemes {
  // The middleware of an OWIN scheme reads the keys for itself.
  const native = new Map(
    all.filter(({ name }) => !hostState.schemes.has(name)).map((each) => [each.name, each]),
  );
  const requests = new WeakMap<Context, Pending>();

  /** The default scheme is the host's counterpart of active middleware. */
  function activeScheme(action: 'signOut' | 'challenge', properties: PropertyBag | undefined): string[] {
    const scheme = native.get(defaults[action] ?? '');
    if (!scheme || properties?.[VIA_SCHEME] !== undefined) return [];
    return scheme.outline[action] || scheme.outline.forward ? [scheme.name] : [];
  }

  function intentsOf({ owin }: Context): Intent[] {
    const [principal, grant] = owin['security.SignIn'] ?? [];
    const granted = new Set(principal?.identities.map((each) => each.authenticationType));
    const revoke = owin['security.SignOutProperties'];
    const revoked = [
      ...(owin['security.SignOut'] ?? []),
      ...(signsOutActive(owin) ? activeScheme('signOut', revoke) : []),
    ].filter((type) => !granted.has(type));
    const [named, challenge] = owin['security.Challenge'] ?? [];
    const challenged = named?.length === 0 ? activeScheme('challenge', challenge) : named;
    const intents = (
      action: Intent['action'],
      types?: Iterable<string>,
      properties?: PropertyBag,
    ): Intent[] =>
      [...new Set(types)].map((type) => ({ action, type, properties, identity: grantFor(owin, type) }));
    return [
      ...intents('signOut', revoked, revoke),
      ...intents('signIn', granted, grant),
      ...intents('challenge', challenged, challenge),
    ];
  }

  async function applyIntents(context: Context, pending: Pending): Promise<void> {
    const taken = (await Promise.all([...pending.delegates].map(describeTypes))).flat();
    pending.isScheduled = false;
    const { auth, response } = context;
    for (const { action, type, identity, properties } of intentsOf(context)) {
      if (taken.some((each) => each.AuthenticationType === type)) continue;
      const given = fromBag(properties);
      if (action === 'challenge' && response.statusCode !== 401) continue;
      if (!native.has(type)) {
        context.log.warn(
          `${action} names the type "${type}", which no middleware has announced and no scheme has.`,
        );
      } else if (action !== 'signIn') await auth[action](type, given);
      else if (identity) await auth.signIn(new Principal([identity]), { ...given, scheme: type });
    }
  }

  return {
    async authenticate(context, type) {
      if (!native.has(type)) return undefined;
      const { principal, properties = {} } = await context.auth.authenticate(type);
      const identity = principal?.identities.find((each) => each.isAuthenticated);
      return identity && { identity, properties, description: { AuthenticationType: type } };
    },

    notice(context, key) {
      // Whichever middleware acted on it would change the sign-in that the user really holds.
      if (context.runtime.isShadow && key.startsWith('security.Sign')) {
        context.deleteCustom(key);
        return;
      }
      const pending = requests.get(context) ?? { delegates: new Set(), isScheduled: false };
      requests.set(context, pending);
      pending.delegates.add(context.owin['security.Authenticate']);
      const { response } = context;
      if (key === 'security.Authenticate' || pending.isScheduled || response.headersSent) return;
      pending.isScheduled = true;
      response.writer.beforeReply(() => applyIntents(context, pending));
      response.onSendingHeaders(() => {
        const missed = intentsOf(context).find(
          ({ action, type }) => action !== 'challenge' && native.has(type),
        );
        if (missed && pending.isScheduled) throw overtaken(missed.type);
      });
    },
  };
}

/** Node's `write` and `writeHead` cannot wait for a cookie, and a reply without it must not pass for a success. */
export function overtaken(type: string): StagehostError {
  return new StagehostError(
    'SH_HEADERS_SENT',
    `The headers were sent before the sign-in or sign-out of ${type} could be written. Return the reply, or start it with await context.owin.response.write(…).`,
  );
}
