import type { Principal } from '../../stages/context/principal.js';
import { StagehostError } from '../../stages/errors.js';
import { checkOptions } from '../../stages/options.js';

/** An `<allow>` or `<deny>` element. Each list is an array, or text with commas. */
export interface AccessRule {
  action: 'allow' | 'deny';
  /** Names, `*` for everybody, or `?` for anonymous callers. */
  users?: string | readonly string[];
  roles?: string | readonly string[];
  /** Default: every method. */
  verbs?: string | readonly string[];
}

export interface AccessRuleOptions {
  /** The rules guard only what Node serves, because the old app applies them to the rest itself. */
  skipFallback?: boolean;
}

export interface Rule {
  readonly name: string;
  readonly allows: boolean;
  readonly skipsFallback: boolean;
  /** It matches every caller and method. */
  readonly isUnconditional: boolean;
  matches(user: Principal, method: string): boolean;
}

export function compileRules(path: string, rules: readonly AccessRule[], options: AccessRuleOptions): Rule[] {
  return rules.map((rule, at) => {
    const name = `rule ${at + 1} of addAccessRules(${path})`;
    checkOptions(name, rule, ['action', 'users', 'roles', 'verbs']);
    const users = new Set(listOf(rule.users).map((user) => user.toLowerCase()));
    const roles = listOf(rule.roles);
    const verbs = new Set(listOf(rule.verbs).map((verb) => verb.toUpperCase()));
    const problem = problemWith(rule.action, [...users], roles, [...verbs]);
    if (problem) throw new StagehostError('SH_BAD_RULE', `The ${name} ${problem}.`);

    const allows = rule.action === 'allow';
    // A GET route answers HEAD too.
    if (!allows && verbs.has('GET')) verbs.add('HEAD');
    const isForAll = users.delete('*');
    const isForAnonymous = users.delete('?');
    const isNamed = (user: Principal): boolean =>
      users.has(user.name?.toLowerCase() ?? '') || roles.some((role) => user.isInRole(role));
    return {
      name,
      allows,
      skipsFallback: options.skipFallback ?? false,
      isUnconditional: isForAll && verbs.size === 0,
      matches: (user, method) =>
        (verbs.size === 0 || verbs.has(method) || verbs.has('*')) &&
        (isForAll || (user.isAuthenticated ? isNamed(user) : isForAnonymous)),
    };
  });
}

/** The first rule that matches decides, and with none the caller may pass. Returns the rule that denies. */
export function denial(rules: readonly Rule[], user: Principal, method: string): Rule | undefined {
  const decisive = rules.find((rule) => rule.matches(user, method));
  return decisive?.allows ? undefined : decisive;
}

function listOf(given: string | readonly string[] = []): string[] {
  const items = typeof given === 'string' ? given.split(',') : given;
  return items.map((item) => item.trim()).filter(Boolean);
}

function problemWith(action: string, users: string[], roles: string[], verbs: string[]): string | undefined {
  if (action !== 'allow' && action !== 'deny') return 'needs the action "allow" or "deny"';
  if (users.length + roles.length === 0) return 'needs users or roles';
  const wild = [...users.filter((user) => user.length > 1), ...roles].find((item) => /[*?]/.test(item));
  if (wild) return `has a wildcard in "${wild}". Only a whole user can be * or ?`;
  const odd = verbs.find((verb) => !/^(?:[A-Z_-]+|\*)$/.test(verb));
  return odd && `has the verb "${odd}". Separate methods with commas`;
}
