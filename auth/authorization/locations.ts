import { StagehostError } from '../../stages/base/errors.js';
import { parsePrefix, type Prefix } from '../../stages/context/request/path.js';
import type { Guard } from './policies.js';
import { RuleSet, type Rule } from './rules.js';

/** A guard, with the number of segments in the path that it was put on. */
export interface PathGuard extends Guard {
  readonly depth: number;
}

/** An escape, a backslash, a space at the end, or ASP.NET's `{id}`. Taken literally, each would guard nothing. */
const NOT_MEANT_LITERALLY = /%(?!2f)[\da-f]{2}|\\|\s$|\{\w+(?:[:=][^}]*)?\}/i;

export function parseGuardPath(path: string, owner: string): Prefix {
  const prefix = parsePrefix(path, owner);
  const [found] = NOT_MEANT_LITERALLY.exec(path) ?? [];
  if (found === undefined) return prefix;
  throw new StagehostError(
    'SH_BAD_PREFIX',
    `${owner} takes a literal, decoded path such as "/my files", and "${path}" has "${found}". For a path with parameters, use the route's authorize option.`,
  );
}

/** One path in a tree of segments, so that a look-up costs the same however many paths are guarded. */
export class Location {
  readonly children = new Map<string, Location>();
  /** After `inherit`, these four include what comes down from shorter paths. The nearest rules are first. */
  guards: PathGuard[] = [];
  rules: Rule[] = [];
  /** The locations that this path, and each below it, is another address for. */
  aliasOf: Location[] = [];
  isOpen = false;
  /** As `aliasOf`, for this very path. */
  readonly exactAliasOf: Location[] = [];
  isLoginPage = false;
  /** After `inherit`, the index of `rules`, if there are any. */
  ruleSet: RuleSet | undefined;

  constructor(readonly depth = 0) {}

  /** The location of a prefix below this one, made if need be. */
  at(prefix: Prefix): Location {
    return segmentsOf(prefix.key).reduce<Location>((parent, segment) => {
      const child = parent.children.get(segment) ?? new Location(parent.depth + 1);
      parent.children.set(segment, child);
      return child;
    }, this);
  }

  /** `at`, for after `inherit`: a new location has what its parent has. */
  atInherited(prefix: Prefix): Location {
    return segmentsOf(prefix.key).reduce<Location>((parent, segment) => {
      const { guards, rules, aliasOf, isOpen, ruleSet } = parent;
      const child =
        parent.children.get(segment) ??
        Object.assign(new Location(parent.depth + 1), { guards, rules, aliasOf, isOpen, ruleSet });
      parent.children.set(segment, child);
      return child;
    }, this);
  }

  /** Hands guards and rules down the tree. Call it once, on the root. */
  inherit(): void {
    if (this.rules.length > 0) this.ruleSet ??= new RuleSet(this.rules);
    for (const child of this.children.values()) {
      if (!child.isOpen) child.guards.unshift(...this.guards);
      child.isOpen ||= this.isOpen;
      if (child.rules.length === 0) child.ruleSet = this.ruleSet;
      child.rules.push(...this.rules);
      child.aliasOf.push(...this.aliasOf);
      child.inherit();
    }
  }

  /** The other locations whose rules hold for this very path, or for one below it. */
  originals(isExact: boolean): readonly Location[] {
    return isExact && this.exactAliasOf.length > 0 ? [...this.aliasOf, ...this.exactAliasOf] : this.aliasOf;
  }

  *descendants(): Generator<Location> {
    for (const child of this.children.values()) {
      yield child;
      yield* child.descendants();
    }
  }
}

/** The nearest location that covers a path, and whether it is that very path. */
export function locate(root: Location, path: string): { location: Location; isExact: boolean } {
  let location = root;
  for (let start = 1; start < path.length;) {
    if (location.children.size === 0) return { location, isExact: false };
    const slash = path.indexOf('/', start);
    const end = slash < 0 ? path.length : slash;
    const child = location.children.get(path.slice(start, end).toLowerCase());
    if (!child) return { location, isExact: false };
    location = child;
    start = end + 1;
  }
  return { location, isExact: true };
}

function segmentsOf(key: string): string[] {
  return key.split('/').slice(1);
}
