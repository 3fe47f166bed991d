import { isRecord } from '../tree/node.js';
import type { Shape } from '../tree/shape.js';
import { compareAs, isExactFormat } from '../tree/unique-items.js';

/** A value that JSON has no type for, in the three forms that a reply needs. */
export interface Scalar {
  /** What Ajv is shown. */
  readonly judged: unknown;
  /** What fast-json-stringify is given. */
  readonly written: unknown;
  /** The JSON, where the library cannot be made to write it. */
  readonly json?: string;
}

/** Gives nothing for a value that needs no help. */
export type ReadScalar = (value: unknown, shape: Shape) => Scalar | undefined;

export interface CopyOptions {
  readonly readScalar: ReadScalar;
  /** Gives what takes a scalar's place. */
  readonly use: (scalar: Scalar) => unknown;
  /** A part for which this is false is left as it is. */
  readonly isWanted?: (shape: Shape) => boolean;
}

/**
 * A handler's result as the serializer reads it, but before the serializer forces it into the declared types:
 * only declared fields, with getters and `toJSON` called. This is what response validation checks.
 */
export function toJsonValue(given: unknown, shape: Shape, options: CopyOptions): unknown {
  if (options.isWanted?.(shape) === false) return given;
  const scalar = options.readScalar(given, shape);
  if (scalar) return options.use(scalar);
  if (typeof given !== 'object' || given === null) return given;
  const { toJSON } = given as { toJSON?: unknown };
  const value: unknown = typeof toJSON === 'function' ? toJSON.call(given) : given;
  if (Array.isArray(value)) {
    const items = value.map((item, index) => toJsonValue(item, shape.item(index), options));
    return [...shape.item(0).formats].some(isExactFormat) ? compareAs(items, value) : items;
  }
  if (!isRecord(value)) return value;

  // Where a schema gives no shape, as `{}` does, the value is written whole.
  const isWhole = !shape.types.has('object') && shape.names.size === 0;
  const others = Object.keys(value).filter(
    (name) => !shape.names.has(name) && (isWhole || shape.describes(name)),
  );
  const fields: [string, unknown][] = [];
  for (const name of [...shape.names, ...others]) {
    const field = value[name];
    if (field !== undefined) fields.push([name, toJsonValue(field, shape.property(name), options)]);
  }
  return Object.fromEntries(fields);
}

/** Copies `outline` with its plain values taken from the same places in `source`. */
export function refill(outline: unknown, source: unknown): unknown {
  if (source === undefined) return outline;
  if (typeof outline !== 'object' || outline === null) return source;
  if (Array.isArray(outline)) return outline.map((item, index) => refill(item, childOf(source, index)));
  return Object.fromEntries(
    Object.entries(outline).map(([name, field]) => [name, refill(field, childOf(source, name))]),
  );
}

/** JSON that is already text. */
export class RawJson {
  constructor(readonly text: string) {}
}

/** Writes parsed JSON again, but with the raw JSON that `source` has in the same places. */
export function stringifyOver(parsed: unknown, source: unknown): string {
  if (source instanceof RawJson) return source.text;
  if (typeof parsed !== 'object' || parsed === null) return JSON.stringify(parsed);
  if (Array.isArray(parsed)) {
    return `[${parsed.map((item, index) => stringifyOver(item, childOf(source, index))).join()}]`;
  }
  const fields = Object.entries(parsed).map(
    ([name, field]) => `${JSON.stringify(name)}:${stringifyOver(field, childOf(source, name))}`,
  );
  return `{${fields.join()}}`;
}

function childOf(parent: unknown, key: string | number): unknown {
  const fields = Object(parent) as Record<string | number, unknown>;
  return Object.hasOwn(fields, key) ? fields[key] : undefined;
}
