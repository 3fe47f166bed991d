import { HttpError } from '../../base/errors.js';

/** Names to values; a repeated name has a list. It has no prototype, so any name is safe. */
export type Fields<Value = string> = Record<string, Value | Value[] | undefined>;

export function parseQuery(query: string, maxFields: number): Fields {
  // URLSearchParams drops a leading "?", which here would be part of the first name.
  const entries = query === '' ? [] : new URLSearchParams(`&${query}`);
  return collectFields(entries, maxFields, 'query');
}

export function collectFields<Value>(
  entries: Iterable<[string, Value]>,
  maxFields: number,
  source: string,
): Fields<Value> {
  const fields = Object.create(null) as Fields<Value>;
  let count = 0;
  for (const [name, value] of entries) {
    if (++count > maxFields) throw new HttpError(400, `The ${source} has more than ${maxFields} parameters.`);
    const earlier = fields[name];
    if (earlier === undefined) fields[name] = value;
    else if (Array.isArray(earlier)) earlier.push(value);
    else fields[name] = [earlier, value];
  }
  return fields;
}
