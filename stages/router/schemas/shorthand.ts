import { isRecord, type Node } from './tree/node.js';

const OBJECT_KEYWORDS = [
  'properties',
  'patternProperties',
  'additionalProperties',
  'propertyNames',
  'dependencies',
  'definitions',
  '$defs',
  'not',
  'if',
  'then',
  'else',
  '$merge',
  '$patch',
] as const;

/** The keywords that take an object, and so could pass for a property in the shorthand. */
export type ObjectKeyword = (typeof OBJECT_KEYWORDS)[number];

/** `{ id: { type: 'integer' } }` stands for an object with that property, even one named `type` or `items`. */
export function expandShorthand(schema: Node): Node {
  const isShorthand =
    isRecord(schema) &&
    Object.values(schema).every(isRecord) &&
    Object.keys(schema).some((name) => !OBJECT_KEYWORDS.includes(name as ObjectKeyword));
  return isShorthand ? { type: 'object', properties: schema as Record<string, Node> } : schema;
}
