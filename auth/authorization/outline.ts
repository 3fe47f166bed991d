import type { Route } from '../../stages/context/endpoint.js';
import { anonymous } from '../../stages/context/request/principal.js';
import type { SchemeRegistry } from '../registry/registry.js';
import type { Scheme } from '../registry/scheme.js';
import type { Guards } from './guards.js';

/** OpenAPI's Security Scheme Object. */
type Credentials = Readonly<Record<string, string>>;

/** Who must sign in and how, for whoever describes the application. */
export interface SecurityOutline {
  /** The schemes that may say who the caller is. Nothing, if anyone may call. `path` is decoded. */
  schemesFor(route: Route, method: string, path: string): string[] | undefined;
  credentialsOf(scheme: string): Credentials;
}

const OLD_APP: Credentials = {
  type: 'apiKey',
  in: 'header',
  name: 'Cookie',
  description: 'The old app’s own sign-in.',
};
const UNKNOWN: Credentials = {
  type: 'apiKey',
  in: 'header',
  name: 'Authorization',
  description: 'The application’s own scheme, which may read its credentials elsewhere.',
};

export function outlineSecurity(guards: Guards, registry: SchemeRegistry): SecurityOutline {
  const outlineOf = (name: string): Partial<Scheme> => registry.get(name, 'openApi').outline;

  /** The schemes that do the work, once all forwarding is done. A `select` may choose any. */
  function follow(names: readonly string[]): string[] {
    const reached = new Set(names);
    const found: string[] = [];
    for (const name of reached) {
      const { forward = {}, openApiScheme } = outlineOf(name);
      const isChosen = forward.authenticate === undefined && forward.select !== undefined;
      const target = forward.authenticate ?? forward.default ?? name;
      for (const next of isChosen ? registry.all.map((each) => each.name) : [target]) reached.add(next);
      if (target === name && (!isChosen || openApiScheme)) found.push(name);
    }
    return found;
  }

  return {
    schemesFor(route, method, path) {
      const demands = guards.demandsOfRoute(route, [path, route.path]);
      const isGuarded =
        demands.guards.length > 0 || demands.ruleSets.some((rules) => rules.denial(anonymous, method));
      if (!isGuarded) return undefined;
      const named = demands.guards.flatMap(({ schemes }) => schemes);
      return follow(named.length > 0 ? named : [registry.defaults.authenticate ?? []].flat());
    },
    credentialsOf(scheme) {
      const { openApiScheme, lookUp } = outlineOf(scheme);
      return openApiScheme ?? (lookUp ? OLD_APP : UNKNOWN);
    },
  };
}
