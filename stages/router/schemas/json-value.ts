import { types } from 'node:util';
import { declaredNames } from './names.js';
import { alternatives, isRecord, itemSchema, propertySchema, type Definitions, type Node } from './node.js';

const SHAPING = ['type', 'properties', 'patternProperties', 'additionalProperties', 'required', 'items'];

/**
 * A handler's result as the serializer reads it, but before the serializer forces it into the declared types:
 * only declared fields, getters and `toJSON` called, dates as text. This is what response validation checks.
 */
export function toJsonValue(
  given: unknown,
  nodes: readonly (Node | undefined)[],
  definitions: Definitions,
  fromBigInt: (value: bigint) => unknown = Number,
): unknown {
  if (typeof given === 'bigint') return fromBigInt(given);
  if (typeof given !== 'object' || given === null) return given;
  const schemas = alternatives(nodes, definitions);
  if (types.isDate(given)) {
    const text = given.toJSON() as string | null;
    const format = schemas.find((schema) => schema.format)?.format;
    return text && format === 'date' ? text.slice(0, 10) : text && format === 'time' ? text.slice(11) : text;
  }
  const { toJSON } = given as { toJSON?: unknown };
  const value: unknown = typeof toJSON === 'function' ? toJSON.call(given) : given;
  // Where a schema gives no shape, as `{}` does, the value is written whole.
  if (!schemas.some((schema) => SHAPING.some((keyword) => keyword in schema))) return value;
  if (Array.isArray(value)) {
    return value.map((item, index) =>
      toJsonValue(
        item,
        schemas.map((schema) => itemSchema(schema, index)),
        definitions,
        fromBigInt,
      ),
    );
  }
  if (!isRecord(value)) return value;

  const declared = new Set(declaredNames(schemas));
  const fields = [...new Set([...declared, ...Object.keys(value)])].flatMap((name): [string, unknown][] => {
    const children = schemas.map((schema) => propertySchema(schema, name));
    const isWritten = (declared.has(name) || children.some(Boolean)) && value[name] !== undefined;
    return isWritten ? [[name, toJsonValue(value[name], children, definitions, fromBigInt)]] : [];
  });
  return Object.fromEntries(fields);
}
