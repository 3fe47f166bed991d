import { StagehostError } from '../../stages/base/errors.js';
import { checkOptions } from '../../stages/base/options.js';
import type { Principal } from '../../stages/context/request/principal.js';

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
  /** @internal */
  alias?: PathAlias;
}

/** Another address for a path. A request to it must pass that path's rules as well as its own. */
export interface PathAlias {
  readonly path: string;
  /** It does not cover the paths below it. */
  readonly isExact: boolean;
}

export interface Rule {
  readonly name: string;
  readonly allows: boolean;
  readonly skipsFallback: boolean;
  /** Whom it is about: `*`, `?`, `user:` and a lower-case name, or `role:` and a role. */
  readonly subjects: readonly string[];
  /** None means every method. */
  readonly verbs: ReadonlySet<string> | undefined;
}

/** Rules in order, indexed by subject, so that those about other people cost nothing. */
export class RuleSet {
  /** The rules that still hold for a request to the old app. */
  readonly forFallback: RuleSet;
  readonly #rules: readonly Rule[];
  readonly #positions = new Map<string, number[]>();

  constructor(rules: readonly Rule[]) {
    this.#rules = rules;
    for (const [at, { subjects }] of rules.entries()) {
      for (const subject of subjects)
        this.#positions.set(subject, [...(this.#positions.get(subject) ?? []), at]);
    }
    const kept = rules.filter((rule) => !rule.skipsFallback);
    this.forFallback = kept.length === rules.length ? this : new RuleSet(kept);
  }

  get isEmpty(): boolean {
    return this.#rules.length === 0;
  }

  /** The first rule that matches decides, and with none the caller may pass. Returns the rule that denies. */
  denial(user: Principal, method: string): Rule | undefined {
    let first = this.#rules.length;
    for (const subject of subjectsOf(user)) {
      const at = this.#positions.get(subject)?.find((each) => this.#rules[each]?.verbs?.has(method) ?? true);
      first = Math.min(first, at ?? first);
    }
    const decisive = this.#rules[first];
    return decisive?.allows ? undefined : decisive;
  }
}

export function rolesOf({ subjects }: Rule): string[] {
  return subjects
    .filter((subject) => subject.startsWith('role:'))
    .map((subject) => subject.slice('role:'.length));
}

/** The first rule that denies anybody, unless an earlier one allows everything. */
export function firstDenial(rules: readonly Rule[]): Rule | undefined {
  const first = rules.find(({ allows, subjects, verbs }) => !allows || (subjects.includes('*') && !verbs));
  return first?.allows ? undefined : first;
}

export function compileRules(path: string, rules: readonly AccessRule[], options: AccessRuleOptions): Rule[] {
  return rules.map((rule, at) => {
    const name = `rule ${at + 1} of addAccessRules(${path})`;
    checkOptions(name, rule, ['action', 'users', 'roles', 'verbs']);
    const users = listOf(rule.users).map((user) => user.toLowerCase());
    const roles = listOf(rule.roles);
    const verbs = new Set(listOf(rule.verbs).map((verb) => verb.toUpperCase()));
    const problem = problemWith(rule.action, users, roles, [...verbs]);
    if (problem) throw new StagehostError('SH_BAD_RULE', `The ${name} ${problem}.`);

    const allows = rule.action === 'allow';
    // A GET route answers HEAD too.
    if (!allows && verbs.has('GET')) verbs.add('HEAD');
    const subjects = [
      ...users.map((user) => (user === '*' || user === '?' ? user : `user:${user}`)),
      ...roles.map((role) => `role:${role}`),
    ];
    const skipsFallback = options.skipFallback ?? false;
    return {
      name,
      allows,
      skipsFallback,
      subjects,
      verbs: verbs.size === 0 || verbs.has('*') ? undefined : verbs,
    };
  });
}

function subjectsOf(user: Principal): string[] {
  if (!user.isAuthenticated) return ['*', '?'];
  const subjects = ['*', `user:${user.name?.toLowerCase() ?? ''}`];
  for (const { claims, roleType } of user.identities) {
    const key = roleType.toLowerCase();
    for (const { type, value } of claims) if (type.toLowerCase() === key) subjects.push(`role:${value}`);
  }
  return subjects;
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
