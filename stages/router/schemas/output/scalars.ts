import { types } from 'node:util';
import type { ReadScalar, Scalar } from './json-value.js';
import type { Keywords } from '../tree/node.js';
import type { Shape } from '../tree/shape.js';

/** Whether fast-json-stringify may write a value of this schema wrongly, and not throw. */
export function isMiswritten({ type, format, multipleOf, if: condition }: Keywords): boolean {
  if (typeof condition === 'object' && condition.type?.includes('integer')) return true;
  if (type === 'number') return format === 'int64' || format === 'uint64' || multipleOf === 1;
  return format === 'date' || format === 'time' || format === 'iso-time' || format === 'byte';
}

/** BigInts, dates and bytes. */
export const readScalar: ReadScalar = (value, shape) => {
  if (typeof value === 'bigint') return exactNumber(String(value), shape);
  if (typeof value !== 'object') return undefined;
  if (types.isDate(value)) return date(value, shape);
  return shape.formats.has('byte') ? base64(value) : undefined;
};

export function plainScalar(value: unknown): Scalar {
  return { judged: value, written: value };
}

/** The libraries know only doubles, so they get the nearest one, and the digits are put back afterwards. */
export function exactNumber(digits: string, { types }: Shape): Scalar {
  if (types.has('string') && !types.has('integer') && !types.has('number')) return plainScalar(digits);
  const nearest = Number(digits);
  return String(nearest) === digits ? plainScalar(nearest) : { ...plainScalar(nearest), json: digits };
}

export function base64(value: unknown): Scalar | undefined {
  if (types.isAnyArrayBuffer(value)) return plainScalar(Buffer.from(value).toString('base64'));
  if (!ArrayBuffer.isView(value)) return undefined;
  return plainScalar(Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64'));
}

function date(value: Date, { formats }: Shape): Scalar {
  const text = value.toJSON() as string | null;
  const [format] = formats;
  // The library does not know this format.
  if (format === 'iso-time') return plainScalar(text?.slice(-13, -5) ?? null);
  const part = format === 'date' ? text?.slice(0, 10) : format === 'time' ? text?.slice(11) : text;
  return { judged: part ?? null, written: new UtcDate(value) };
}

/** The library reads a date's local fields. It stays a date because a union's branches may differ in format. */
class UtcDate extends Date {
  override getFullYear(): number {
    return this.getUTCFullYear();
  }
  override getMonth(): number {
    return this.getUTCMonth();
  }
  override getDate(): number {
    return this.getUTCDate();
  }
  override getHours(): number {
    return this.getUTCHours();
  }
  override getMinutes(): number {
    return this.getUTCMinutes();
  }
  override getSeconds(): number {
    return this.getUTCSeconds();
  }
  override getTimezoneOffset(): number {
    return 0;
  }
}
