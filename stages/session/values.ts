import { StagehostError } from '../base/errors.js';

export const NO_VALUES = '{}';

export function readValues(text: string): Map<string, unknown> {
  return new Map(Object.entries(JSON.parse(text) as Record<string, unknown>));
}

export function writeValues(values: ReadonlyMap<string, unknown>): string {
  for (const [name, value] of values) checkValue(name, value);
  return JSON.stringify(Object.fromEntries(values));
}

/** Refuses whatever JSON would not give back as it was. */
export function checkValue(path: string, value: unknown, parents: readonly object[] = []): void {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return;
  if (Number.isFinite(value)) return;
  if (typeof value !== 'object') {
    throw badValue(path, typeof value === 'number' ? String(value) : `of the type ${typeof value}`);
  }
  if (parents.includes(value)) throw badValue(path, 'a circular reference');
  const inner = [...parents, value];
  if (Array.isArray(value)) {
    for (const [at, item] of value.entries()) checkValue(`${path}[${at}]`, item, inner);
    return;
  }
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype && Object.getPrototypeOf(prototype) !== null)
    throw badValue(
      path,
      `an instance of ${(value.constructor as { name: string } | undefined)?.name ?? 'a class'}`,
    );
  for (const [name, member] of Object.entries(value))
    if (member !== undefined) checkValue(`${path}.${name}`, member, inner);
}

function badValue(path: string, what: string): StagehostError {
  return new StagehostError(
    'SH_SESSION_VALUE',
    `The session value ${path} is ${what}, which cannot be stored. Use plain objects, arrays, strings, finite numbers, booleans and null.`,
  );
}
