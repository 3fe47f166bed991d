import {
  alternatives,
  isPlain,
  itemSchema,
  propertySchema,
  type Definitions,
  type Keywords,
  type Node,
} from './node.js';

export interface Binding {
  readonly definitions: Definitions;
  /** Gives the value for a name that was sent in two spellings. */
  readonly onClash: (name: string, earlier: unknown, later: unknown) => unknown;
}

export function declaredNames(schemas: readonly Keywords[]): string[] {
  return schemas.flatMap(({ properties = {}, required = [] }) => [...Object.keys(properties), ...required]);
}

/** Copies a value with its names spelt as the schemas spell them. Names that no schema declares stay as they are. */
export function bindNames(value: unknown, nodes: readonly (Node | undefined)[], binding: Binding): unknown {
  if (typeof value !== 'object') return value;
  const schemas = alternatives(nodes, binding.definitions);
  if (schemas.length === 0) return value;
  if (Array.isArray(value)) {
    return value.map((item, index) =>
      bindNames(
        item,
        schemas.map((schema) => itemSchema(schema, index)),
        binding,
      ),
    );
  }
  if (!isPlain(value)) return value;

  const declared = declaredNames(schemas);
  const spellings = new Map(declared.map((name) => [name.toLowerCase(), name]));
  const bound = new Map<string, unknown>();
  for (const [sent, item] of Object.entries(value)) {
    const name = declared.includes(sent) ? sent : (spellings.get(sent.toLowerCase()) ?? sent);
    const child = bindNames(
      item,
      schemas.map((schema) => propertySchema(schema, name)),
      binding,
    );
    bound.set(name, bound.has(name) ? binding.onClash(name, bound.get(name), child) : child);
  }
  return Object.fromEntries(bound);
}
