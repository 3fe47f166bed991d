import { owinGroup, type OwinSetup } from '../../stages/adapters/owin/app-builder.js';
import { StagehostError } from '../../stages/base/errors.js';
import type { AuthProperties } from '../../stages/context/authentication.js';
import type { Context } from '../../stages/context/context.js';
import {
  DEFAULT_AUTHENTICATION_TYPE,
  createPrincipal,
  withDefaultType,
  type Principal,
} from '../../stages/context/request/principal.js';
import { placeInStages } from '../../stages/pipeline/markers.js';
import { localUrl } from '../http/redirects.js';
import { cannot } from '../registry/registry.js';
import type { Scheme, SchemeFactory } from '../registry/scheme.js';
import { compileChain } from './chain.js';
import { VIA_SCHEME, hostStateOf, type OwinHostState, type SchemeCookies } from './host-state.js';
import { SchemeRun } from './scheme-run.js';

/** OWIN authentication middleware as a scheme. Given no name, `addScheme` calls it `Owin`. */
export function owinScheme(configure: OwinSetup): SchemeFactory & { readonly defaultName: string } {
  const factory: SchemeFactory = ({ name, services }) => startScheme(name, configure, hostStateOf(services));
  return Object.assign(factory, { defaultName: 'Owin' });
}

function startScheme(name: string, configure: OwinSetup, hostState: OwinHostState): Scheme {
  const cookies: SchemeCookies = { activeTypes: [], results: new WeakMap() };
  hostState.schemes.set(name, cookies);
  const placements = placeInStages(
    [owinGroup(configure, { hasMarkers: true, scheme: name })],
    hostState.setup,
  );
  const chain = compileChain(
    placements.map(({ component }) => component),
    hostState,
  );
  const runs = new WeakMap<Context, SchemeRun>();
  // The scheme that was entered last unwinds first.
  hostState.work.unshift({
    phase: 'EndRequest',
    name: `scheme ${name}`,
    run: (context) => runs.get(context)?.resume(),
  });

  function runOf(context: Context): SchemeRun {
    const known = runs.get(context);
    if (known) return known;
    const run = new SchemeRun(context, chain);
    runs.set(context, run);
    // EndRequest's work is over, or is left out of a shadow run.
    if (context.stage === 'EndRequest' || context.runtime.isShadow) context.onCompleted(() => run.resume());
    return run;
  }

  /** For an action ahead of Authenticate. It does not wait for a run that is under way, which may be the caller. */
  async function managerOf(context: Context): Promise<Context['owin']['authentication']> {
    if (!runs.has(context)) await runOf(context).entered;
    return context.owin.authentication;
  }

  /** A principal of a type that no middleware has goes to the first active cookie. */
  async function retype(context: Context, given: Principal): Promise<Principal> {
    // Here a type picks the middleware, and the scheme's own name must not.
    const principal = withDefaultType(given, DEFAULT_AUTHENTICATION_TYPE);
    const known = await (await managerOf(context)).getAuthenticationTypes();
    const types = principal.identities.map((each) => each.authenticationType);
    if (known.some((each) => types.includes(each.AuthenticationType))) return principal;
    const [authenticationType] = cookies.activeTypes;
    if (authenticationType === undefined) throw cannot('signIn', name);
    const identity = principal.identities.find((each) => each.isAuthenticated);
    return createPrincipal({ ...identity, authenticationType });
  }

  function marked(context: Context, { redirectUri, ...properties }: AuthProperties): AuthProperties {
    return {
      ...properties,
      redirectUri: redirectUri === undefined ? undefined : localUrl(context, redirectUri),
      items: { ...properties.items, [VIA_SCHEME]: name },
    };
  }

  function follow(context: Context, url: string | undefined): void {
    if (url !== undefined) context.response.redirect(localUrl(context, url));
  }

  return {
    // Every request goes in, because a callback, a sign-in or a per-context object may be wanted of any scheme.
    handleRequest: (context) => runOf(context).entered,

    async authenticate(context) {
      if (runs.get(context)?.isEntering) {
        throw new StagehostError(
          'SH_SCHEME_LOOP',
          `Middleware in the scheme ${name} asked context.auth to authenticate with that scheme. Use env.authentication.`,
        );
      }
      const principal = await runOf(context).entered;
      const result = cookies.results.get(context);
      const isFailure = result && 'failure' in result;
      if (!principal.isAuthenticated) return isFailure ? result : undefined;
      return { principal, properties: isFailure ? undefined : result?.properties };
    },

    async challenge(context, properties) {
      (await managerOf(context)).challenge(marked(context, properties));
    },

    async signIn(context, principal, { redirectUri, ...properties }) {
      const granted = await retype(context, principal);
      const allowRefresh = properties.allowRefresh ?? (properties.expires === undefined ? undefined : false);
      context.owin.authentication.signIn(granted, { ...properties, allowRefresh });
      follow(context, redirectUri);
    },

    async signOut(context, properties) {
      const authentication = await managerOf(context);
      // Naming the cookies as well cancels a sign-in earlier in the request, as the other schemes do.
      const granted = context.owin['security.SignIn']?.[0].identities.map((each) => each.authenticationType);
      authentication.signOut(marked(context, properties));
      authentication.signOut(...cookies.activeTypes.filter((type) => granted?.includes(type)));
      follow(context, properties.redirectUri);
    },
  };
}
