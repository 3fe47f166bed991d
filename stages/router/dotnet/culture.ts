/** What .NET's `CultureInfo` says about numbers and dates. Words are in lower case. */
export interface Culture {
  readonly decimal: string;
  readonly group: string;
  /** The order of a date's numbers, such as `dmy`. */
  readonly order: string;
  /** From 1 for January. */
  readonly months: ReadonlyMap<string, number>;
  /** From 0 for Sunday. */
  readonly weekdays: ReadonlyMap<string, number>;
  /** Its words for AM and PM. */
  readonly periods: readonly [string, string];
}

const known = new Map<string, Culture>();

export function isCulture(name: string): boolean {
  try {
    return Intl.DateTimeFormat.supportedLocalesOf(name).length === 1;
  } catch {
    return false;
  }
}

/** The default reads as .NET's invariant culture does. On Linux, .NET takes its cultures from ICU too. */
export function cultureOf(name = 'en-US'): Culture {
  const culture = known.get(name) ?? describe(name);
  known.set(name, culture);
  return culture;
}

function describe(name: string): Culture {
  const number = new Intl.NumberFormat(name, { numberingSystem: 'latn' }).formatToParts(1234567.5);
  const format = (options: Intl.DateTimeFormatOptions, locale = name): Intl.DateTimeFormat =>
    new Intl.DateTimeFormat(locale, { ...options, calendar: 'gregory', timeZone: 'UTC' });

  // Every culture also takes the English words. Some inflect a month's name beside a day.
  const words = (part: 'month' | 'weekday', dates: readonly number[], first: number): Map<string, number> => {
    const formats = ['en-US', name].flatMap((locale) =>
      ['long', 'short'].flatMap((width) => [
        format({ [part]: width }, locale),
        format({ [part]: width, day: 'numeric' }, locale),
      ]),
    );
    return new Map(
      formats.flatMap((each) =>
        dates.map((date, at) => [wordOf(each.formatToParts(date), part), first + at]),
      ),
    );
  };
  const months = Array.from({ length: 12 }, (_, month) => Date.UTC(2023, month));
  const week = Array.from({ length: 7 }, (_, day) => Date.UTC(2023, 0, 1 + day));
  const clock = format({ hour: 'numeric', hour12: true });
  const period = (hour: number): string =>
    clock
      .formatToParts(hour * 3_600_000)
      .find(({ type }) => type === 'dayPeriod')
      ?.value.toLowerCase() ?? 'am';
  const fields = format({})
    .formatToParts(0)
    .filter(({ type }) => ['day', 'month', 'year'].includes(type));
  return {
    decimal: number.find(({ type }) => type === 'decimal')?.value ?? '.',
    group: number.find(({ type }) => type === 'group')?.value ?? ',',
    order: fields.map(({ type }) => type[0]).join(''),
    months: words('month', months, 1),
    weekdays: words('weekday', week, 0),
    // Recent versions of ICU have dropped the Korean words, which .NET keeps.
    periods: /^ko\b/i.test(name) ? ['오전', '오후'] : [period(9), period(21)],
  };
}

function wordOf(parts: readonly Intl.DateTimeFormatPart[], type: string): string {
  return (parts.find((part) => part.type === type)?.value ?? '').toLowerCase().replace(/[.\s]/g, '');
}
