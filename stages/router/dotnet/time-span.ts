import type { Spelling } from './spelling.js';

const SPAN = /^(?:(\d{1,8})([.:]))??(\d{1,8}):(\d{1,2})(?::(\d{1,2})(?:([.,])(\d{1,7}))?)?$/;
const TICKS_PER_SECOND = 10_000_000n;

/** Reads as `TimeSpan.Parse` does, and gives `[-][d.]hh:mm:ss[.fffffff]`. */
export function parseTimeSpan(sent: string, { isStrict, culture }: Spelling): string | undefined {
  const signed = isStrict ? sent : sent.trim();
  const isNegative = signed.startsWith('-');
  const text = signed.slice(isNegative ? 1 : 0);
  const match = SPAN.exec(/^\d+$/.test(text) ? `${text}.0:0` : text);
  if (!match) return undefined;
  const [, days, mark, hours, minutes, seconds, point = '.', fraction = ''] = match;
  if ((point !== '.' && point !== culture.decimal) || (isStrict && mark === ':')) return undefined;

  // Three numbers that cannot start with an hour start with days, so 24:00:00 is 24 days.
  const startsWithDays = !isStrict && !days && !fraction && seconds !== undefined && Number(hours) > 23;
  const numbers = startsWithDays ? [hours, minutes, seconds] : [days, hours, minutes, seconds];
  const [d = 0, h = 0, m = 0, s = 0] = numbers.map((each) => Number(each ?? 0));
  if (h > 23 || m > 59 || s > 59) return undefined;
  const part = Number(fraction.padEnd(7, '0'));
  const ticks = BigInt(((d * 24 + h) * 60 + m) * 60 + s) * TICKS_PER_SECOND + BigInt(part);
  if (ticks > (isNegative ? 2n ** 63n : 2n ** 63n - 1n)) return undefined;
  return `${isNegative && ticks > 0n ? '-' : ''}${d > 0 ? `${d}.` : ''}${formatClock([h, m, s], part)}`;
}

/** `hh:mm:ss[.fffffff]`, as a `TimeSpan` and a `TimeOnly` are written. */
export function formatClock(numbers: readonly number[], ticks = 0): string {
  const fraction = ticks > 0 ? `.${String(ticks).padStart(7, '0')}` : '';
  return numbers.map((each) => String(each).padStart(2, '0')).join(':') + fraction;
}
