import { load } from '../../../stages/base/libraries.js';
import { dotNetFormats } from '../../../stages/router/binding/scalar-types.js';
import type { Keywords } from '../../../stages/router/schemas/tree/node.js';
import { listOf, textOf, textsOf, type ApiDocument, type Raw } from './document.js';
import { anchored, toJavaScriptPattern } from './patterns.js';

const TYPES = ['object', 'array', 'string', 'integer', 'number', 'boolean'];
/** How ASP.NET Core's own generator says `TimeSpan`. */
const TIME_SPAN = String.raw`^-?(\d+\.)?\d{2}:\d{2}:\d{2}(\.\d{1,7})?$`;
const COUNTS = new Map([
  ['string', ['minLength', 'maxLength']],
  ['array', ['minItems', 'maxItems']],
  ['object', ['minProperties', 'maxProperties']],
]);

let knownFormats: Set<string> | undefined;

/** The types other than null, stated or implied. */
export function typesOf(raw: Raw): string[] {
  const stated = textsOf([raw.type].flat()).map((type) => (type === 'file' ? 'string' : type));
  const types = TYPES.filter((type) => stated.includes(type));
  // ASP.NET Core calls a number a string too, since it reads both. So do the conventions.
  if (types.includes('integer') || types.includes('number')) return types.filter((type) => type !== 'string');
  if (types.length > 0) return types;
  if (raw.properties !== undefined || raw.additionalProperties !== undefined) return ['object'];
  if (raw.items !== undefined) return ['array'];
  const kinds = valuesOf(raw).map((value): string => (Number.isInteger(value) ? 'integer' : typeof value));
  return TYPES.filter((type) => kinds.includes(type));
}

export function allowsNull(raw: Raw): boolean {
  const { nullable, type } = raw;
  return (
    nullable === true ||
    raw['x-nullable'] === true ||
    [type].flat().includes('null') ||
    listOf(raw.enum).includes(null)
  );
}

/** The keywords that hold no other schema. Each is checked, so that no document gives a route that cannot start. */
export function constraintsOf(raw: Raw, types: readonly string[], document: ApiDocument): Keywords {
  const schema: Keywords = {};
  const isNumber = types.includes('integer') || types.includes('number');
  const format = formatOf(raw, types, document);
  if (format) schema.format = format;

  // The combinations of flags are not listed.
  const values = raw['x-enumFlags'] === true ? [] : valuesOf(raw);
  const names = textsOf(raw['x-enumNames']);
  if (values.length > 0) schema.enum = [...new Set(values)];
  if (isNumber && names.length > 0 && schema.enum?.length === names.length) schema['x-enumNames'] = names;

  for (const bound of isNumber ? (['minimum', 'maximum'] as const) : []) {
    const exclusive = `exclusiveM${bound.slice(1)}`;
    if (Number.isFinite(raw[bound])) schema[raw[exclusive] === true ? exclusive : bound] = raw[bound];
    if (Number.isFinite(raw[exclusive])) schema[exclusive] = raw[exclusive];
  }
  if (isNumber && Number.isFinite(raw.multipleOf) && Number(raw.multipleOf) > 0)
    schema.multipleOf = raw.multipleOf;
  for (const keyword of types.flatMap((type) => COUNTS.get(type) ?? []))
    if (Number.isSafeInteger(raw[keyword]) && Number(raw[keyword]) >= 0) schema[keyword] = raw[keyword];

  const pattern = types.includes('string') && raw.pattern !== TIME_SPAN ? textOf(raw.pattern) : undefined;
  const source = pattern && toJavaScriptPattern(pattern);
  if (source) schema.pattern = anchored(source);
  else if (pattern)
    document.warnings.add(`JavaScript cannot read the pattern ${pattern}, so check it in the handler.`);

  const kind = Number.isInteger(raw.default) && types.includes('integer') ? 'integer' : typeof raw.default;
  if (kind !== 'object' && types.includes(kind) && (schema.enum?.includes(raw.default) ?? true))
    schema.default = raw.default;
  return schema;
}

function valuesOf(raw: Raw): unknown[] {
  return ('const' in raw ? [raw.const] : listOf(raw.enum)).filter((value) => typeof value !== 'object');
}

function formatOf(raw: Raw, types: readonly string[], { isFromNSwag }: ApiDocument): string | undefined {
  const format = textOf(raw.format) ?? '';
  if (raw.type === 'file' || raw.contentMediaType === 'application/octet-stream') return 'binary';
  if (raw.pattern === TIME_SPAN || format === 'time-span' || (format === 'duration' && isFromNSwag))
    return 'date-span';
  if (format === 'byte' && types.includes('integer')) return 'uint8';
  // A `Uri` may be relative.
  if (format === 'uri') return 'uri-reference';
  if (!knownFormats) {
    const ajv = load('ajv-formats').default(new (load('ajv').Ajv)());
    knownFormats = new Set([...Object.keys(ajv.formats), ...Object.keys(dotNetFormats())]);
  }
  // Any other, such as `tel` or `multiline`, is a hint for a form.
  return knownFormats.has(format) ? format : undefined;
}
