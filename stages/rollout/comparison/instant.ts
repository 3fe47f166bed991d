const ISO = /^(\d{4}-\d\d-\d\dT\d\d:\d\d)(:\d\d)?(?:(?<=:\d\d:\d\d)\.(\d{1,12}))?(Z|[+-]\d\d:?\d\d)?$/i;
/** ASP.NET's JSON before Web API. The milliseconds are UTC whatever offset follows. */
const MICROSOFT = /^\/Date\((-?\d{1,15})(?:[+-]\d{4})?\)\/$/;

/** Whether two texts spell one instant, or one time of day with no zone. Every digit of the fraction counts. */
export function isSameTime(one: string, other: string): boolean {
  const time = canonical(one);
  return time !== undefined && time === canonical(other);
}

function canonical(text: string): string | undefined {
  const milliseconds = MICROSOFT.exec(text)?.[1];
  const match = ISO.exec(milliseconds ? new Date(Number(milliseconds)).toISOString() : text);
  if (!match) return undefined;
  const [, minute = '', second = ':00', fraction = '', zone] = match;
  const clock = minute.toUpperCase() + second;
  // Date would take 30 February for a day in March.
  const isReal = (new Date(`${clock}Z`).toJSON() as string | null)?.startsWith(clock);
  const at = Date.parse(clock + (zone ?? 'Z'));
  if (!isReal || Number.isNaN(at)) return undefined;
  return `${at} ${fraction.padEnd(12, '0')} ${zone ? 'instant' : 'local'}`;
}
