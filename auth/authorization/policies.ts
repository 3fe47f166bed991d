import type { Newable } from 'inversify';
import { after, type Awaitable } from '../../stages/base/awaitable.js';
import { StagehostError } from '../../stages/base/errors.js';
import { isClass } from '../../stages/base/functions.js';
import { checkOptions } from '../../stages/base/options.js';
import { isPlainObject } from '../../stages/base/plain-object.js';
import { suggest } from '../../stages/base/text/suggest.js';
import type {
  Authorize,
  Policy,
  Requirement,
  RequirementHandler,
} from '../../stages/context/authentication.js';
import type { Context } from '../../stages/context/context.js';
import type { Principal } from '../../stages/context/request/principal.js';
import type { Services } from '../../stages/pipeline/feature.js';
import type { SchemeRegistry } from '../registry/registry.js';
import { authOf } from '../registry/request-auth.js';

interface Check {
  /** What the user lacks when the check fails. */
  readonly need: string;
  readonly isMet: (user: Principal, context: Context, resource: unknown) => unknown;
}

/** A policy, compiled, under the name of whatever applies it. */
export interface Guard {
  readonly name: string;
  readonly schemes: readonly string[];
  readonly checks: readonly Check[];
}

export const NEEDS_SIGN_IN = 'needs a signed-in user';
const SIGNED_IN: Check = { need: NEEDS_SIGN_IN, isMet: (user) => user.isAuthenticated };

export class Policies {
  /** The roles that were named at start-up. */
  readonly roles = new Set<string>();
  #isStarting = true;
  readonly #named: ReadonlyMap<string, Authorize>;
  readonly #registry: SchemeRegistry;
  readonly #services: Services;

  constructor(named: ReadonlyMap<string, Authorize>, registry: SchemeRegistry, services: Services) {
    this.#named = named;
    this.#registry = registry;
    this.#services = services;
    for (const [name, policy] of named) this.#compilePolicy(`The policy ${name}`, policy);
  }

  /** From now on, policies come from requests and are not remembered. */
  endStart(): void {
    this.#isStarting = false;
  }

  compile(name: string, authorize: Authorize): Guard {
    if (authorize === true) return { name, schemes: [], checks: [SIGNED_IN] };
    if (typeof authorize !== 'string') return this.#compilePolicy(name, authorize);
    const policy = this.#named.get(authorize);
    if (policy) return this.#compilePolicy(name, policy);
    throw new StagehostError(
      'SH_UNKNOWN_POLICY',
      `${name} names the policy "${authorize}", which addPolicy has not added. ${suggest(authorize, this.#named.keys())}`,
    );
  }

  compileAll(name: string, authorize: Authorize | readonly Authorize[] | undefined): Guard[] {
    if (authorize === undefined) return [];
    const list = [authorize].flat();
    if (list.length === 0)
      throw badPolicy(name, 'has an empty list for authorize, which would let everybody in');
    return list.map((each) => this.compile(name, each));
  }

  allows(context: Context, authorize: Authorize, resource: unknown): Awaitable<boolean> {
    const guard = this.compile('context.auth.allows', authorize);
    return after(userFor(guard, context), (user) =>
      after(unmetNeed(guard, user, context, resource), (need) => need === undefined),
    );
  }

  #compilePolicy(name: string, given: unknown): Guard {
    // A promise, a set or a requirement has no members to read, and would pass for "any signed-in user".
    if (!isPlainObject(given)) {
      throw badPolicy(
        name,
        `is ${kindOf(given)}. Give true, the name of a policy, or an object such as { roles } or { require }`,
      );
    }
    checkOptions(name, given, ['roles', 'claims', 'schemes', 'require']);
    // `{ roles: settings.missing }` must not quietly admit every signed-in user.
    for (const [member, value] of Object.entries(given)) {
      if (value === undefined)
        throw badPolicy(name, `has undefined for ${member}. Give it a value or leave it out`);
      if (member === 'claims' && !(isPlainObject(value) && Object.keys(value).length > 0))
        throw badPolicy(
          name,
          "needs an object with one claim or more for claims, such as { region: 'north' }",
        );
      if (member === 'require' && [value].flat().length === 0)
        throw badPolicy(name, 'needs one requirement or more for require');
    }
    const { roles, claims = {}, schemes, require = [] } = given as Policy;
    const checks = [
      SIGNED_IN,
      ...(roles === undefined ? [] : [roleCheck(textList(name, 'roles', roles))]),
      ...Object.entries(claims).map(([type, values]) =>
        claimCheck(type, values === true ? undefined : textList(name, `the claim ${type}`, values)),
      ),
      ...[require].flat().map((requirement) => this.#requirementCheck(name, requirement)),
    ];
    if (this.#isStarting) for (const role of [roles ?? []].flat()) this.roles.add(role);
    const names = schemes === undefined ? [] : textList(name, 'schemes', schemes);
    for (const scheme of names) this.#registry.get(scheme, name);
    return { name, schemes: names, checks };
  }

  #requirementCheck(name: string, requirement: Requirement): Check {
    if (typeof requirement !== 'function')
      throw badPolicy(name, 'has a requirement that is no function or class');
    const need = `needs ${requirement.name === 'require' || !requirement.name ? 'its requirement' : requirement.name}`;
    if (!isClass(requirement)) return { need, isMet: requirement as Check['isMet'] };
    const type = requirement as Newable<RequirementHandler>;
    this.#services.require(type);
    return {
      need,
      isMet: async (user, context, resource) =>
        (await context.services.getAsync(type)).isMet(user, context, resource),
    };
  }
}

/** The user whom a guard judges. */
export function userFor({ schemes }: Guard, context: Context): Awaitable<Principal> {
  return schemes.length === 0 ? context.user : authOf(context).userOf(schemes);
}

/** What the user lacks, or nothing if the guard passes them. */
export function unmetNeed(
  guard: Guard,
  user: Principal,
  context: Context,
  resource?: unknown,
  at = 0,
): Awaitable<string | undefined> {
  const check = guard.checks[at];
  if (!check) return undefined;
  return after(check.isMet(user, context, resource), (isMet) =>
    isMet === true ? unmetNeed(guard, user, context, resource, at + 1) : check.need,
  );
}

function roleCheck(roles: readonly string[]): Check {
  return {
    need: `needs the role ${roles.join(' or ')}`,
    isMet: (user) => roles.some((role) => user.isInRole(role)),
  };
}

function claimCheck(type: string, values: readonly string[] | undefined): Check {
  if (!values) return { need: `needs the claim ${type}`, isMet: (user) => user.hasClaim(type) };
  return {
    need: `needs the claim ${type} to be ${values.join(' or ')}`,
    isMet: (user) => values.some((value) => user.hasClaim(type, value)),
  };
}

function textList(name: string, what: string, given: unknown): string[] {
  const list: unknown[] = [given].flat();
  if (list.length > 0 && list.every((item) => typeof item === 'string' && item !== ''))
    return list as string[];
  throw badPolicy(name, `needs one string or more for ${what}`);
}

function kindOf(value: unknown): string {
  const isObject = Object(value) === value;
  return isObject ? `an instance of ${(value as object).constructor.name}` : String(value);
}

function badPolicy(name: string, problem: string): StagehostError {
  return new StagehostError('SH_BAD_POLICY', `${name} ${problem}.`);
}
