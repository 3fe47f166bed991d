import { isSecretName, mentionsSecret } from '../../base/text/secrets.js';
import { BOTH_HIDDEN, HIDDEN, excerpt, excerptTexts, labelsSecret, shorten } from './excerpt.js';
import { isTag, type Part, type Tag, type Words } from './html-outline.js';

const IDENTIFIER = /^[a-z_][\w-]{0,63}$/i;
const FIELD_NAME = /^[\w$.[\]-]{1,64}$/;
const ADDRESS = /^(?:href|src|(?:form)?action)$/;
const LONGEST_NAME = 64;
const LONGEST_ADDRESS = 100;

/** A selector that `ignore` takes: the way down from the nearest id, or from `head` or `body`. */
export function selectorOf(tag: Tag): string {
  const steps: string[] = [];
  for (let at = tag; at.parent; at = at.parent) {
    const { name, attributes, position } = at;
    const [id = '', field = '', classes = ''] = ['id', 'name', 'class'].map((key) =>
      attributes.get(key)?.slice(0, LONGEST_NAME + 1),
    );
    const type = shorten(name, LONGEST_NAME).replace(/[:.]/g, '\\$&');
    if (IDENTIFIER.test(id)) return [`${type}#${id}`, ...steps].join(' > ');
    const style = classes.split(' ').find((each) => IDENTIFIER.test(each));
    const label = FIELD_NAME.test(field) ? `[name="${field}"]` : style ? `.${style}` : '';
    steps.unshift(type + label + (position > 0 ? `:nth-of-type(${position})` : ''));
    if (name === 'head' || name === 'body') break;
  }
  return steps.join(' > ') || 'html';
}

export function showTexts(old: Words, now: Words, holders: readonly Tag[]): readonly [string, string] {
  if ([old, now].some((words) => holders.some((holder) => isSecretText(words, holder)))) return BOTH_HIDDEN;
  if (old.text !== now.text) return excerptTexts(old.text, now.text);
  const spaced = ({ gap, text }: Words): string => (gap === 'space' ? ` ${text}` : text);
  return excerptTexts(spaced(old), spaced(now));
}

export function showAttributes(name: string, old: Tag, now: Tag): readonly [string, string] {
  const [one, other] = [old, now].map(({ attributes }) => attributes.get(name));
  if ([old, now].some((tag) => isSecretAttribute(name, tag))) return BOTH_HIDDEN;
  if (one === undefined || other === undefined) return [showValue(name, one), showValue(name, other)];
  const isWhole = ADDRESS.test(name) && Math.max(one.length, other.length) < LONGEST_ADDRESS;
  return isWhole ? [excerpt(one), excerpt(other)] : excerptTexts(one, other);
}

/** For what only one side has: an element's start tag and first text. */
export function showPart(part: Part | undefined, holder: Tag): string {
  if (!part) return excerpt(undefined);
  if (!isTag(part))
    return isSecretText(part, holder) || mentionsSecret(part.text) ? HIDDEN : excerpt(part.text);
  const attributes = [...part.attributes].slice(0, 8).map(([name, value]) => {
    if (value === '') return ` ${name}`;
    return ` ${name}=${isSecretAttribute(name, part) ? HIDDEN : showValue(name, value)}`;
  });
  const [first] = part.children;
  return shorten(`<${part.name}${attributes.join('')}>${first ? showPart(first, part) : ''}`);
}

// A field's name or an address may speak of a secret without holding one.
function showValue(name: string, value: string | undefined): string {
  const isPlain = ADDRESS.test(name) || /^(?:name|id|type|for|class)$/.test(name);
  return !isPlain && mentionsSecret(value ?? '') ? HIDDEN : excerpt(value);
}

function isSecretText({ after }: Words, holder: Tag): boolean {
  return mentionsSecret(after) || holdsSecret(holder);
}

function isSecretAttribute(name: string, tag: Tag): boolean {
  return isSecretName(name) || (/(?:^|-)(?:value|content|text)$/.test(name) && holdsSecret(tag));
}

/** Its parent counts too, for a `select`'s options and for a value in a `span` of its own. */
function holdsSecret(tag: Tag): boolean {
  const isSecret = ({ name, attributes }: Tag): boolean =>
    isSecretName(name) ||
    [...attributes].some(
      ([key, value]) => labelsSecret(key, value) || (!ADDRESS.test(key) && mentionsSecret(value)),
    );
  return isSecret(tag) || (tag.parent !== undefined && isSecret(tag.parent));
}
