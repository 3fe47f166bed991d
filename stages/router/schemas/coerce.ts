import { File } from 'node:buffer';
import type { Keywords } from './tree/node.js';

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

/**
 * Ajv's coercions, less those that lose or invent data: null stays null, nothing but an empty string becomes null,
 * and a number must be decimal and survive the trip. A value that has one of the schema's types is left alone.
 */
export function coerce(value: unknown, { type, nullable }: Keywords, withArrays: boolean): unknown {
  if (type === undefined || value === null || (typeof type === 'string' && hasType(value, type)))
    return value;
  const types = typeof type === 'string' ? [type] : type;
  if (types.some((each) => hasType(value, each))) return value;

  if (types.includes('boolean') && isTickedCheckbox(value)) return true;
  const single: unknown = withArrays && Array.isArray(value) && value.length === 1 ? value[0] : value;
  if (typeof single === 'object') {
    // A form field with one file is a list of one, like a field with one text.
    return withArrays && value instanceof File && types.includes('array') ? [value] : value;
  }
  if (single !== value && types.some((each) => hasType(single, each))) return single;
  if (single === '' && (nullable || types.includes('null'))) return null;
  for (const each of types) {
    const converted = each === 'array' && withArrays ? [single] : convert(single, each);
    if (converted !== undefined) return converted;
  }
  return value;
}

/** ASP.NET's checkbox has a hidden `false` after it, so a ticked one sends both. A link joins them with a comma. */
function isTickedCheckbox(value: unknown): boolean {
  const isText =
    typeof value === 'string' || (Array.isArray(value) && value.every((each) => typeof each === 'string'));
  return isText && /^true,false$/i.test(String(value));
}

function hasType(value: unknown, type: string): boolean {
  if (type === 'integer') return Number.isInteger(value);
  return (Array.isArray(value) ? 'array' : typeof value) === type;
}

function convert(value: unknown, type: string): unknown {
  if (type === 'string') {
    return typeof value === 'boolean' || (typeof value === 'number' && isExact(value))
      ? String(value)
      : undefined;
  }
  if (type === 'boolean') {
    // .NET writes "True" and "False".
    const word = typeof value === 'string' ? value.toLowerCase() : value;
    if (word === 'true' || word === 1) return true;
    return word === 'false' || word === 0 ? false : undefined;
  }
  if (type !== 'number' && type !== 'integer') return undefined;
  if (typeof value === 'string' ? !DECIMAL.test(value) : typeof value !== 'boolean') return undefined;
  const number = Number(value);
  return isExact(number) && hasType(number, type) ? number : undefined;
}

// Past this, a 64-bit id would silently turn into its neighbour.
function isExact(number: number): boolean {
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER;
}
