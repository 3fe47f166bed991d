/** Markup that is safe to send. Only the `html` tag makes it. */
export class Html {
  constructor(readonly text: string) {}
}

export type Fragment = Html | string | number | false | undefined | readonly Fragment[];

/** A template tag that escapes every value but other `html` results. Lists are joined; `false` and `undefined` vanish. */
export function html(strings: TemplateStringsArray, ...values: Fragment[]): Html {
  return new Html(strings.map((text, at) => text + render(values[at])).join(''));
}

function render(value: Fragment): string {
  if (value instanceof Html) return value.text;
  if (typeof value === 'object') return value.map(render).join('');
  if (value === false || value === undefined) return '';
  return String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
