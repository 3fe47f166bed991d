import { hideSecrets, isSecretName, mentionsSecret } from '../../base/text/secrets.js';

export const HIDDEN = '[hidden]';
export const BOTH_HIDDEN = [HIDDEN, HIDDEN] as const;
const EXCERPT = 120;
/** How far from an excerpt to look for the name of a secret, in characters. */
const SURROUNDINGS = 16 * 1024;

/** Such as the no-break space in .NET's numbers and times, which would make both sides look the same. */
const INVISIBLE = /[\u00a0\u00ad\u2000-\u200f\u2028-\u202f\u205f-\u206f\ufeff]/g;
/** A start tag, and the text that follows it. */
const ELEMENT = /(<[a-z][\w:.-]*)((?:[^<>=]+|=\s{0,9}"[^"]*"|=\s{0,9}'[^']*'|=)*)(>[^<]*)?/gi;
const ATTRIBUTE = /(?<![\w:-])([\w:-]+)\s*=\s*("[^"]*"?|'[^']*'?|[^\s>]*)/g;
const LABEL = /^(?:name|id|type|key|autocomplete)$/i;
/** A script's `name: 'value'` or `name = 'value'`. */
const ASSIGNMENT = /(?<![\w$])([\w$]+)(['"]?\s{0,9}[:=]\s{0,9})(?=(['"]))("[^"\n]*|'[^'\n]*)/g;

/** A value as a difference shows it. A long run without a space may be a token, so only its start is kept. */
export function excerpt(value: unknown): string {
  if (value === undefined) return '(missing)';
  const text =
    typeof value === 'object' && value !== null
      ? summarize(value)
      : JSON.stringify(typeof value === 'string' ? hideInText(value.slice(0, SURROUNDINGS)) : value).replace(
          /[\w+=-]{24,}/g,
          (run) => `${run.slice(0, 4)}…`,
        );
  return shorten(text.replace(INVISIBLE, escapeCharacter));
}

function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

export function shorten(text: string, length = EXCERPT): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

/** Excerpts of two texts, around the first place where they differ. */
export function excerptTexts(legacy: string, candidate: string): [string, string] {
  const [old, now] = whereTextsPart(legacy, candidate);
  return [excerpt(old), excerpt(now)];
}

/** Secrets are hidden before the excerpt is cut, since a cut can part a value from its name. */
function whereTextsPart(...texts: [string, string]): [string, string] {
  const first = commonLength(...texts);
  const from = Math.max(first - SURROUNDINGS, 0);
  const [old = '', now = ''] = texts.map((text) => hideInText(text.slice(from, first + SURROUNDINGS)));
  const at = commonLength(old, now);
  // Secrets of different lengths move the far end, which is then no real difference.
  const isCut = texts.some(({ length }) => length > first + SURROUNDINGS);
  if (old === now || (isCut && at === Math.min(old.length, now.length))) return [HIDDEN, HIDDEN];
  const start = Math.max(at - 30, 0);
  const around = (whole: string): string => {
    const text = whole.slice(start, start + EXCERPT);
    return (start > 0 ? '…' : '') + (mentionsSecret(text) ? HIDDEN : text);
  };
  return [around(old), around(now)];
}

function commonLength(one: string, other: string): number {
  let at = 0;
  while (at < one.length && one[at] === other[at]) at++;
  return at;
}

function hideInText(text: string): string {
  const markup = text
    .replace(ELEMENT, hideInElement)
    .replace(ASSIGNMENT, (whole, name: string, sign: string, quote: string) =>
      isSecretName(name) ? name + sign + quote + HIDDEN : whole,
    );
  return hideSecrets(markup, HIDDEN);
}

/** Whether this attribute makes its element's value a secret, as `type="password"` does. */
export function labelsSecret(attribute: string, value: string): boolean {
  return LABEL.test(attribute) && isSecretName(value.replace(/["'\]]/g, ''));
}

/** A field's value is secret when its name or its type is, in whichever order the attributes come. */
function hideInElement(whole: string, start: string, attributes: string, text = ''): string {
  const isSecret =
    isSecretName(start.slice(1)) ||
    [...attributes.matchAll(ATTRIBUTE)].some(([, name = '', value = '']) => labelsSecret(name, value));
  if (!isSecret) return whole;
  const shown = attributes.replace(ATTRIBUTE, (attribute, name: string) =>
    /^(?:value|content)$/i.test(name) ? `${name}="${HIDDEN}"` : attribute,
  );
  return (
    start + shown + (text.slice(1).trim() === '' || /^<(?:input|meta)$/i.test(start) ? text : `>${HIDDEN}`)
  );
}

// Only the shape, since the members could be anything.
function summarize(value: object): string {
  return Array.isArray(value)
    ? `[${value.length} items]`
    : `{ ${Object.keys(value).slice(0, 8).join(', ')} }`;
}
