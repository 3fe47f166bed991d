import type { Format } from 'ajv';
import { lazily } from '../../base/lazily.js';
import { parseDateOnly, parseDateTime, parseDateTimeOffset, parseTimeOnly } from '../dotnet/dates.js';
import { parseGuid } from '../dotnet/guid.js';
import { INTEGERS, parseDecimal, parseDouble, parseInteger } from '../dotnet/numbers.js';
import { spellingOf, type Spelling } from '../dotnet/spelling.js';
import { parseTimeSpan } from '../dotnet/time-span.js';
import type { Shape } from '../schemas/tree/shape.js';

/** The .NET type that a schema stands for. */
export interface ScalarType {
  /** What JSON has for it. */
  readonly kind: 'string' | 'boolean' | 'integer' | 'decimal' | 'double' | 'enum' | 'text';
  /** Gives nothing for text that the type does not take. An integer and a decimal come as their digits. */
  readonly parse: (text: string, spelling: Spelling, now: number) => unknown;
}

const TEXT_FORMATS = new Map<string, ScalarType['parse']>([
  ['date-time', parseDateTime],
  ['iso-date-time', parseDateTime],
  ['date-time-offset', parseDateTimeOffset],
  ['date', parseDateOnly],
  ['time', parseTimeOnly],
  ['date-span', parseTimeSpan],
  ['uuid', parseGuid],
  ['guid', parseGuid],
  ['byte', parseBase64],
]);

/** The keywords that give an enum's other half: the names of numbers, as NSwag writes them, or the numbers of names. */
export const ENUM_KEYWORDS = ['x-enumNames', 'x-enumValues'];

/** For Ajv, which sees input after it was converted, and replies. */
export function dotNetFormats(): Record<string, Format> {
  const spelling = spellingOf('web-api', 'query', undefined);
  const parsed = ['date-time', 'iso-date-time', 'date-time-offset', 'date-span', 'guid'].map(
    (name): [string, Format] => [name, (text) => TEXT_FORMATS.get(name)?.(text, spelling, 0) !== undefined],
  );
  return {
    ...Object.fromEntries(
      [...INTEGERS.keys(), 'decimal']
        .filter((name) => name !== 'int32' && name !== 'int64')
        .map((name) => [name, true]),
    ),
    ...Object.fromEntries(parsed),
    time: /^\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)?$/,
  };
}

/** Nothing where the schema allows several types, which validation then tells apart. */
export const scalarTypeOf = lazily((shape: Shape): ScalarType | undefined => {
  const types = new Set([...shape.types].filter((type) => type !== 'null'));
  const members = membersOf(shape);
  if (members && !types.has('boolean')) return { kind: 'enum', parse: (text) => parseEnum(text, members) };
  if (shape.formats.size > 1) return undefined;
  const [format = ''] = shape.formats;
  const isNumeric = INTEGERS.has(format) || ['decimal', 'double', 'float'].includes(format);
  // ASP.NET Core describes a number as a number or a string, since it reads both.
  if (isNumeric && types.size === 2) types.delete('string');
  const [type] = types;
  if (types.size !== 1 || type === 'object' || type === 'array') return undefined;

  if (type === 'boolean')
    return { kind: 'boolean', parse: (text) => BOOLEANS.get(text.trim().toLowerCase()) };
  if (type === 'integer' || INTEGERS.has(format)) {
    // Swashbuckle once called a byte by its name.
    const parse: ScalarType['parse'] = (text, spelling) =>
      parseInteger(text, format === 'byte' ? 'uint8' : format, spelling);
    return { kind: 'integer', parse };
  }
  if (format === 'decimal') return { kind: 'decimal', parse: parseDecimal };
  if (type === 'number') return { kind: 'double', parse: parseDouble };
  const parse = TEXT_FORMATS.get(format);
  return parse ? { kind: 'text', parse } : { kind: 'string', parse: (text) => text };
});

const BOOLEANS = new Map([
  ['true', true],
  ['false', false],
]);

function parseBase64(text: string): string | undefined {
  const packed = text.replace(/\s/g, '');
  const isValid = packed.length % 4 === 0 && /^[a-z\d+/]*={0,2}$/i.test(packed);
  return isValid ? Buffer.from(packed, 'base64').toString('base64') : undefined;
}

interface Members {
  /** By name, as it is and in lower case. */
  readonly byName: Map<string, { value: unknown; number: number | undefined }>;
  readonly byNumber: Map<number, unknown>;
}

function membersOf({ schemas }: Shape): Members | undefined {
  const valuesOf = (schema: (typeof schemas)[number]): unknown[] | undefined =>
    schema.enum ?? ('const' in schema ? [schema.const] : undefined);
  const lists = schemas.filter((schema) => valuesOf(schema)?.some((value) => value !== null));
  // In a union with a type of its own, such as `integer` or `'all'`, the listed values are not all there are.
  const isOpen =
    schemas.some(({ anyOf, oneOf }) => anyOf ?? oneOf) &&
    schemas.some(
      (schema) =>
        !valuesOf(schema) && !schema.anyOf && !schema.oneOf && schema.type && schema.type !== 'null',
    );
  if (lists.length === 0 || isOpen) return undefined;

  const members: Members = { byName: new Map(), byNumber: new Map() };
  for (const schema of lists) {
    const [names, numbers] = ENUM_KEYWORDS.map((keyword) => schema[keyword]) as [string[]?, number[]?];
    const values = (valuesOf(schema) ?? []).filter((value) => value !== null);
    if (values.some((value) => typeof value === 'object')) return undefined;
    (values as (string | number)[]).forEach((value, at) => {
      const position = schema.enum && lists.length === 1 ? at : undefined;
      const number = typeof value === 'number' ? value : numbers ? numbers[at] : position;
      if (number !== undefined && !members.byNumber.has(number)) members.byNumber.set(number, value);
      for (const name of [String(value), names?.[at] ?? String(value)]) {
        members.byName.set(name, { value, number });
        if (!members.byName.has(name.toLowerCase()))
          members.byName.set(name.toLowerCase(), { value, number });
      }
    });
  }
  return members;
}

function parseEnum(sent: string, { byName, byNumber }: Members): unknown {
  const find = (name: string): ReturnType<typeof byName.get> =>
    byName.get(name) ?? byName.get(name.trim()) ?? byName.get(name.trim().toLowerCase());
  const member = find(sent);
  if (member) return member.value;
  if (/^[+-]?\d+$/.test(sent.trim())) return byNumber.get(Number(sent) + 0);
  // Names with commas between them are flags.
  const numbers = sent.split(',').map((name) => find(name)?.number);
  return numbers.every((number) => number !== undefined)
    ? byNumber.get(numbers.reduce((a, b) => a | b))
    : undefined;
}
