import { StagehostError } from '../stages/base/errors.js';
import { checkOptions } from '../stages/base/options.js';
import type { Authorize, Policy } from '../stages/context/authentication.js';
import type { Auth } from './auth.js';
import { parseGuardPath } from './authorization/locations.js';
import { compileRules, type AccessRule, type AccessRuleOptions } from './authorization/rules.js';
import type { SchemeFactory, SchemeSource } from './registry/scheme.js';

export interface AuthMethods {
  /** Adds a way of knowing who is calling: a handler, its class, or a factory such as `cookieScheme()`. */
  addScheme(name: string, scheme: SchemeSource): this;
  /** Adds a scheme that has a name of its own, such as `owinScheme(…)`. */
  addScheme(scheme: SchemeFactory & { readonly defaultName: string }): this;
  /** Names a policy, for `authorize` and `context.auth.allows`. */
  addPolicy(name: string, policy: Policy): this;
  /** Guards a path and everything below it, whatever serves it. Default: any signed-in user may pass. */
  authorize(path: string, policy?: Authorize): this;
  /** Lifts the fallback policy, and the `authorize` of shorter paths, from a path and everything below it. */
  allowAnonymous(path: string): this;
  /** Adds allow and deny rules, as `<authorization>` in a `<location>` of web.config does. */
  addAccessRules(path: string, rules: readonly AccessRule[], options?: AccessRuleOptions): this;
}

export function authMethods(auth: Auth): AuthMethods {
  return {
    addScheme(first: string | (SchemeFactory & { defaultName: string }), scheme?: SchemeSource) {
      if (typeof first === 'function') auth.addScheme(first.defaultName, first);
      else auth.addScheme(first, scheme as SchemeSource);
      return this;
    },
    addPolicy(name, policy) {
      auth.addPolicy(name, policy);
      return this;
    },
    authorize(path, ...given) {
      if (given.length > 1) {
        throw new StagehostError(
          'SH_BAD_POLICY',
          `authorize(${path}) takes one policy. Call it again for each further one.`,
        );
      }
      // A policy that is there but undefined is a mistake, and must not pass for "any signed-in user".
      const policy = given.length === 0 ? true : (given[0] as Authorize);
      auth.addPath({ kind: 'policy', prefix: parseGuardPath(path, 'authorize'), policy });
      return this;
    },
    allowAnonymous(path) {
      auth.addPath({ kind: 'open', prefix: parseGuardPath(path, 'allowAnonymous') });
      return this;
    },
    addAccessRules(path, rules, options = {}) {
      checkOptions('addAccessRules', options, ['skipFallback', 'alias']);
      const prefix = parseGuardPath(path, 'addAccessRules');
      auth.addPath({ kind: 'rules', prefix, rules: compileRules(path, rules, options) });
      if (options.alias) {
        const { path: address, isExact } = options.alias;
        auth.addPath({ kind: 'alias', prefix: parseGuardPath(address, 'An alias'), of: prefix, isExact });
      }
      return this;
    },
  };
}
