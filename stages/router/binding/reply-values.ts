import { types } from 'node:util';
import { parseDateTimeOffset } from '../dotnet/dates.js';
import { Decimal, isDecimalText } from '../dotnet/decimal.js';
import { spellingOf, type Conventions } from '../dotnet/spelling.js';
import type { ReadScalar, Scalar } from '../schemas/output/json-value.js';
import { base64, exactNumber, plainScalar, readScalar } from '../schemas/output/scalars.js';
import { remember } from '../schemas/tree/remember.js';
import type { Shape } from '../schemas/tree/shape.js';
import { isExactFormat } from '../schemas/tree/unique-items.js';

// One for each framework, so that routes with the same schema share a serializer.
const readers = new Map<Conventions, ReadScalar>();

/** Writes dates, exact numbers and bytes as the framework's JSON serializer does. */
export function replyValuesOf(conventions: Conventions): ReadScalar {
  return remember(readers, conventions, () => createReader(conventions));
}

function createReader(conventions: Conventions): ReadScalar {
  const spelling = spellingOf('aspnet-core', 'json', undefined);
  const isMvc = conventions === 'mvc5';

  function date(value: Date, shape: Shape): Scalar | undefined {
    const { formats } = shape;
    if (Number.isNaN(value.getTime()) || ['date', 'time', 'iso-time'].some((part) => formats.has(part)))
      return readScalar(value, shape);
    const text = value.toISOString().replace(/\.?0*Z$/, formats.has('date-time-offset') ? '+00:00' : 'Z');
    return isMvc ? jsonDate(text, value.getTime()) : plainScalar(text);
  }

  function text(value: string, shape: Shape): Scalar | undefined {
    // Database drivers give 64-bit and decimal columns as text.
    const isNumber = shape.types.has('number') || (shape.types.has('integer') && !value.includes('.'));
    if (
      isNumber &&
      (!shape.types.has('string') || [...shape.formats].some(isExactFormat)) &&
      isDecimalText(value)
    )
      return exactNumber(value, shape);
    const isDate = isMvc && [...shape.formats].some((format) => format.includes('date-time'));
    const zoned = isDate ? parseDateTimeOffset(value, spelling, 0) : undefined;
    return zoned === undefined ? undefined : jsonDate(value, Date.parse(zoned));
  }

  return (value, shape) => {
    if (typeof value === 'string') return text(value, shape);
    if (typeof value === 'bigint' || value instanceof Decimal) return exactNumber(String(value), shape);
    if (typeof value !== 'object') return undefined;
    return types.isDate(value) ? date(value, shape) : base64(value);
  };
}

/** The escaped slashes are how Microsoft's Ajax library tells a date from text. */
function jsonDate(text: string, instant: number): Scalar {
  return { ...plainScalar(text), json: `"\\/Date(${instant})\\/"` };
}
