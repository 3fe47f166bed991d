import { types } from 'node:util';
import { StagehostError } from '../base/errors.js';
import { isPlainObject } from '../base/plain-object.js';

const LONE_SURROGATE = /\p{Cs}/u;

/** The JSON of a value that .NET can read. At any other, ASP.NET Core drops the whole cookie and says nothing. */
export function toJson(name: string, value: unknown): string {
  if (!isText(name)) throw refusal(name, 'Its name must be well-formed text.');
  if (isScalar(value) || isList(value) || isTextMap(value)) return JSON.stringify(value);
  throw refusal(
    name,
    '.NET reads only well-formed text, 32-bit integers, booleans, null, dates, lists of integers or of text, and objects of text. Convert it first, perhaps with JSON.stringify.',
  );
}

export function refusal(name: unknown, why: string): StagehostError {
  return new StagehostError(
    'SH_TEMP_DATA_VALUE',
    `The TempData value ${String(name)} cannot be shared. ${why}`,
  );
}

function isScalar(value: unknown): boolean {
  if (types.isDate(value)) return value.getUTCFullYear() >= 1 && value.getUTCFullYear() <= 9999;
  return isTextOrNull(value) || isInteger(value) || typeof value === 'boolean';
}

/** .NET takes a list's type from its first item. */
function isList(value: unknown): boolean {
  if (!Array.isArray(value)) return false;
  // `every` would skip the holes of a sparse array.
  const items = Array.from<unknown>(value);
  return items.every(isText(items[0]) ? isTextOrNull : isInteger);
}

function isTextMap(value: unknown): boolean {
  return (
    isPlainObject(value) && Object.entries(value).every(([key, item]) => isText(key) && isTextOrNull(item))
  );
}

function isText(value: unknown): boolean {
  return typeof value === 'string' && !LONE_SURROGATE.test(value);
}

function isTextOrNull(value: unknown): boolean {
  return value === null || isText(value);
}

function isInteger(value: unknown): boolean {
  return typeof value === 'number' && (value | 0) === value;
}
