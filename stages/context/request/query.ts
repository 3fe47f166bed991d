import { HttpError } from '../../base/errors.js';

/** Names to values; a repeated name has a list. It has no prototype, so any name is safe. */
export type Fields<Value = string> = Record<string, Value | Value[] | undefined>;

export function parseQuery(query: string, maxFields: number): Fields {
  // URLSearchParams drops a leading "?", which here would be part of the first name.
  const entries = query === '' ? [] : new URLSearchParams(`&${query}`);
  return collectFields(entries, maxFields, 'query');
}

/** The fields in the order they were sent. .NET Framework also reads the `%uXXXX` that JavaScript's `escape()` writes. */
export function queryEntries(query: string, hasUnicodeEscapes: boolean): [string, string][] {
  const toUtf8 = (escapes: string): string => {
    const text = Buffer.from(escapes.replace(/%u/gi, ''), 'hex').swap16().toString('utf16le');
    return Buffer.from(text).toString('hex').replace(/../g, '%$&');
  };
  return [
    ...new URLSearchParams(`&${hasUnicodeEscapes ? query.replace(/(?:%u[\da-f]{4})+/gi, toUtf8) : query}`),
  ];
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
