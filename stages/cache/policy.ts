import { StagehostError } from '../base/errors.js';
import { checkAmount, checkOptions } from '../base/options.js';
import type { Context } from '../context/context.js';
import type { CachePolicy } from '../context/route-settings.js';

const OPTIONS: readonly (keyof CachePolicy)[] = [
  'duration',
  'varyByQuery',
  'varyByHeader',
  'varyByUser',
  'shared',
  'tags',
];

/** Checks a policy, and returns a copy with its names in lower case. */
export function compilePolicy(owner: string, given: CachePolicy): CachePolicy {
  const refuse = (fault: string): never => {
    throw new StagehostError('SH_BAD_OPTION', `${owner} ${fault}`);
  };
  if (Object(given) !== given) refuse('must be a policy such as { duration: 60_000 }, or false.');
  checkOptions(owner, given, OPTIONS);
  const { duration, varyByQuery, varyByHeader = [], varyByUser = false, shared = false, tags = [] } = given;
  // ASP.NET's Duration counts seconds, so a small number is most likely in the wrong unit.
  checkAmount(`${owner}: duration`, duration, 'milliseconds', 1000);
  if (typeof varyByUser !== 'boolean' || typeof shared !== 'boolean')
    refuse('takes true or false for varyByUser and shared.');
  if (varyByUser && shared) refuse('has both varyByUser and shared. Keep one.');
  if (typeof tags !== 'function' && !isNames(tags)) refuse('needs tags as a list of names, or a function.');

  const lowered = (option: string, names: readonly string[]): string[] =>
    isNames(names) && !names.some((name) => /[*;,]/.test(name))
      ? names.map((name) => name.toLowerCase())
      : refuse(`needs ${option} as a list with one name in each item, and no wildcard.`);
  return {
    duration,
    varyByQuery: varyByQuery === undefined ? undefined : lowered('varyByQuery', varyByQuery),
    varyByHeader: lowered('varyByHeader', varyByHeader),
    varyByUser,
    shared,
    tags,
  };
}

export function tagsOf({ tags = [] }: CachePolicy, context: Context): readonly string[] {
  return typeof tags === 'function' ? checkTags("A cache policy's tags function", tags(context)) : tags;
}

export function checkTags(owner: string, tags: readonly string[]): readonly string[] {
  if (isNames(tags)) return tags;
  throw new StagehostError('SH_BAD_OPTION', `${owner} must give tags as strings that are not empty.`);
}

function isNames(value: unknown): boolean {
  return Array.isArray(value) && value.every((name) => typeof name === 'string' && name !== '');
}
