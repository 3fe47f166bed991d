import { DAY, readDateText, type Written } from './date-text.js';
import type { Spelling } from './spelling.js';
import { formatClock } from './time-span.js';

/** Gives the text that .NET would write back, on a server whose zone is UTC. `now` completes a partial date. */
type ParseDate = (text: string, spelling: Spelling, now: number) => string | undefined;

export const parseDateTime: ParseDate = (text, spelling, now) => {
  const written = read(text, spelling, now);
  if (!written) return undefined;
  const { zone } = written;
  if (zone === undefined) return format(written, now, 0, '');
  const { endsInZ } = spelling;
  const hasZ = endsInZ === 'always' || (zone === 'Z' && (endsInZ === 'as sent' || text.startsWith('/')));
  return format(written, now, zone === 'Z' ? 0 : zone, hasZ ? 'Z' : '+00:00');
};

export const parseDateTimeOffset: ParseDate = (text, spelling, now) => {
  const written = read(text, spelling, now);
  if (!written) return undefined;
  const zone = typeof written.zone === 'number' ? written.zone : 0;
  const size = Math.abs(zone);
  const offset = `${zone < 0 ? '-' : '+'}${formatClock([Math.floor(size / 60), size % 60])}`;
  return format(written, now, zone, '') && format(written, now, 0, offset);
};

export const parseDateOnly: ParseDate = (text, spelling, now) => {
  const written = read(text, spelling, now);
  if (written?.day === undefined || written.zone !== undefined) return undefined;
  // An ISO date may bring a time, which says nothing about the day.
  const isIso = !spelling.isStrict && /^\s*\d{4}-\d\d-\d\dT/i.test(text);
  return written.ticks === undefined || isIso ? format(written, now, 0, '')?.slice(0, 10) : undefined;
};

export const parseTimeOnly: ParseDate = (text, spelling, now) => {
  if (spelling.isStrict && !/^[\d:.]+$/.test(text)) return undefined;
  const { day, ticks, zone } = read(text, { ...spelling, isStrict: false }, now) ?? {};
  if (ticks === undefined || (day ?? zone) !== undefined || ticks >= DAY * 10_000) return undefined;
  const seconds = Math.floor(ticks / 1e7);
  return formatClock([Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60], ticks % 1e7);
};

function read(text: string, spelling: Spelling, now: number): Written | undefined {
  return readDateText(text, spelling, new Date(now).getUTCFullYear());
}

function format(
  { day, ticks = 0 }: Written,
  now: number,
  minutes: number,
  suffix: string,
): string | undefined {
  const date = new Date((day ?? now - (now % DAY)) + Math.floor(ticks / 1e7) * 1000 - minutes * 60_000);
  const year = date.getUTCFullYear();
  if (!(year >= 1 && year <= 9999)) return undefined;
  const fraction = `.${String(ticks % 1e7).padStart(7, '0')}`.replace(/\.?0*$/, '');
  return date.toISOString().slice(0, 19) + fraction + suffix;
}
