import { alternatives, type Definitions, type Keywords, type Node } from './tree/node.js';

type Declared = Required<Pick<Keywords, 'properties' | 'patternProperties'>>;

/**
 * .NET describes a derived class as `allOf` its base and its own part, each with `additionalProperties: false`.
 * Read strictly, each part forbids the other's fields. This lets each allow what the others declare.
 * It changes `schema` in place, and copies what it refers to, since the base alone must stay closed.
 */
export function joinClosedParts(schema: Keywords, definitions: Definitions): void {
  const { $ref, allOf = [], ...own } = schema;
  const parts: Node[] = [own, ...($ref === undefined ? [] : [{ $ref }]), ...allOf];
  const joined = parts.map((part) => {
    const others = parts.filter((other) => other !== part);
    return allow(part, declaredBy(others, definitions), definitions, []);
  });
  if (joined.every((part, at) => part === parts[at])) return;
  delete schema.$ref;
  Object.assign(schema, joined[0], { allOf: joined.slice(1) });
}

function declaredBy(nodes: readonly Node[], definitions: Definitions): Declared {
  const schemas = alternatives(nodes, definitions);
  const anyValue = (keyword: keyof Declared): Record<string, Node> =>
    Object.fromEntries(schemas.flatMap((each) => Object.keys(each[keyword] ?? {}).map((name) => [name, {}])));
  return { properties: anyValue('properties'), patternProperties: anyValue('patternProperties') };
}

/** Gives `node` itself if nothing in it forbids the declared fields. */
function allow(node: Node, declared: Declared, definitions: Definitions, followed: readonly string[]): Node {
  if (typeof node === 'boolean') return node;
  const changes: Keywords = {};
  for (const keyword of node.additionalProperties === false ? DECLARING : []) {
    const own = node[keyword] ?? {};
    const added = Object.entries(declared[keyword]).filter(([name]) => !Object.hasOwn(own, name));
    if (added.length > 0) changes[keyword] = { ...own, ...Object.fromEntries(added) };
  }
  for (const keyword of ['allOf', 'anyOf', 'oneOf'] as const) {
    const parts = node[keyword]?.map((part) => allow(part, declared, definitions, followed));
    if (parts?.some((part, at) => part !== node[keyword]?.[at])) changes[keyword] = parts;
  }
  for (const keyword of ['then', 'else'] as const) {
    const branch = node[keyword] && allow(node[keyword], declared, definitions, followed);
    if (branch !== node[keyword]) changes[keyword] = branch;
  }

  const { $ref, ...rest } = { ...node, ...changes };
  if ($ref !== undefined && !followed.includes($ref)) {
    const target = definitions.get($ref) as Node;
    const copy = allow(target, declared, definitions, [...followed, $ref]);
    if (copy !== target) {
      return Object.keys(rest).length === 0 ? copy : { ...rest, allOf: [copy, ...(rest.allOf ?? [])] };
    }
  }
  return Object.keys(changes).length === 0 ? node : { ...node, ...changes };
}

const DECLARING = ['properties', 'patternProperties'] as const;
