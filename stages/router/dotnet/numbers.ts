import type { Spelling } from './spelling.js';

/** By OpenAPI format: the bits of each .NET integer, and whether it has a sign. */
export const INTEGERS = new Map<string, { bits: number; isSigned: boolean }>(
  [8, 16, 32, 64].flatMap((bits) => [
    [`int${bits}`, { bits, isSigned: true }],
    [`uint${bits}`, { bits, isSigned: false }],
  ]),
);

const LARGEST_DECIMAL = 2n ** 96n - 1n;
const LARGEST_SCALE = 28;

/** Gives plain digits, or nothing for text that the type does not take. */
export function parseInteger(sent: string, format: string, spelling: Spelling): string | undefined {
  const { bits, isSigned } = INTEGERS.get(format) ?? { bits: 64, isSigned: true };
  const fit = (value: bigint): bigint =>
    isSigned ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value);
  const text = spelling.isStrict ? sent : sent.trim();
  // .NET's type converters read hexadecimal, as the bits of the number.
  const hex = spelling.isFormatter ? undefined : /^(?:0x|#|&h)([\da-f]+)$/i.exec(text)?.[1];
  if (hex === undefined && !/^[+-]?\d+$/.test(text)) return undefined;
  const digits = (hex ?? text).replace(/^[+-]?0*/, '') || '0';
  if (digits.length > 20) return undefined;
  if (hex !== undefined) return digits.length * 4 > bits ? undefined : String(fit(BigInt(`0x${digits}`)));
  const value = BigInt(text.startsWith('-') ? `-${digits}` : digits);
  return fit(value) === value ? String(value) : undefined;
}

export function parseDouble(text: string, spelling: Spelling): number | undefined {
  const parts = split(text, spelling);
  const value = parts && Number(`${parts.sign}0${parts.whole}.${parts.fraction}e${parts.exponent}`);
  return Number.isFinite(value) ? value : undefined;
}

/** Gives the text that .NET would write: trailing zeros stay, and digits past the 28th or 29th are rounded. */
export function parseDecimal(text: string, spelling: Spelling): string | undefined {
  const parts = split(text, spelling);
  if (!parts) return undefined;
  const digits = (parts.whole + parts.fraction).replace(/^0+/, '');
  const sentScale = parts.fraction.length - Number(parts.exponent);
  const wholeDigits = digits === '' ? 0 : digits.length - sentScale;
  if (wholeDigits > 29) return undefined;

  for (let scale = Math.max(0, Math.min(sentScale, LARGEST_SCALE, 29 - wholeDigits)); scale >= 0; scale--) {
    const units = round(digits, wholeDigits + scale);
    if (units > LARGEST_DECIMAL) continue;
    const padded = String(units).padStart(scale + 1, '0');
    const point = padded.length - scale;
    return `${units === 0n ? '' : parts.sign}${padded.slice(0, point)}${scale > 0 ? '.' : ''}${padded.slice(point)}`;
  }
  return undefined;
}

/** The first `length` digits as a number, with a tie going to the even one. */
function round(digits: string, length: number): bigint {
  if (length < 0) return 0n;
  const kept = BigInt(digits.slice(0, length).padEnd(length, '0'));
  const rest = digits.slice(length);
  const isUp = /^50*$/.test(rest) ? kept % 2n === 1n : rest >= '5';
  return isUp ? kept + 1n : kept;
}

function split(
  sent: string,
  { culture: { decimal, group }, hasGroups, isStrict }: Spelling,
): Record<'sign' | 'whole' | 'fraction' | 'exponent', string> | undefined {
  const [, sign, mantissa = '', exponent = '0'] =
    /^([+-]?)([^e]*)(?:e([+-]?\d+))?$/i.exec(isStrict ? sent : sent.trim()) ?? [];
  const [grouped = '', fraction = '', surplus] = mantissa.split(decimal);
  // Nobody types the no-break space that some cultures group with.
  const separator = /\s/.test(group) ? /\s/g : group;
  const whole = hasGroups && /^\d/.test(grouped) ? grouped.replaceAll(separator, '') : grouped;
  if (surplus !== undefined || !/^\d+$/.test(whole + fraction)) return undefined;
  return { sign: sign === '-' ? sign : '', whole, fraction, exponent };
}
