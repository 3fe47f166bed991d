import type { Document, Element, ParentNode } from 'domhandler';
import { isOneTimeAttribute, withoutOneTimeValues } from './one-time-values.js';
import type { IsIgnored } from './selectors.js';

/** What counts of an element. */
export interface Tag {
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  /** These are kept in `attributes`, since one may be what marks the element as holding a secret. */
  readonly ignored: readonly string[];
  readonly children: Part[];
  readonly parent: Tag | undefined;
  /** Its place among the siblings of its name, from 1, or 0 if it has none. */
  readonly position: number;
}

/** A run of text between two tags. */
export interface Words {
  readonly text: string;
  /** What parts it from the text before it on its line. Indentation between tags can stand for either of the others. */
  readonly gap: 'none' | 'space' | 'indentation';
  /** The end of the page's text before it, which may be its label. */
  readonly after: string;
}

export type Part = Tag | Words;

const namesIn = (list: string): Set<string> => new Set(list.split(' '));
/** A line of text runs on through these, so a space beside one can part two words. */
const INLINE = namesIn(
  'a abbr b bdi bdo big cite code data del dfn em font i ins kbd mark q s samp small span strong sub sup time tt u var',
);
const PREFORMATTED = namesIn('pre textarea listing xmp plaintext');
const BOOLEAN = namesIn(
  'async autofocus autoplay checked controls defer disabled formnovalidate hidden loop multiple muted novalidate open readonly required selected',
);
/** Razor's CSS isolation. */
const CSS_SCOPE = /^b-[a-z\d]{10}$/;
/** Not `\s`, since a no-break space is text. */
const SPACES = /[ \t\n\f\r]+/;
const LABEL_LENGTH = 40;

export function isTag(part: Part): part is Tag {
  return 'name' in part;
}

/** The document without what does not count: layout, comments, one-time values and what is ignored. */
export function outlineOf(document: Document, isIgnored: IsIgnored): Tag {
  /** None at the start of a line. */
  let gap: Words['gap'] | undefined;
  let after = '';

  function addText(raw: string, { name, children }: Tag, isPreformatted: boolean): void {
    if (raw === '') return;
    const isCode = name === 'script' || name === 'style';
    const text = isCode ? codeOf(raw) : isPreformatted ? raw : collapse(raw);
    if (gap === 'none' && !isPreformatted && SPACES.test(raw.charAt(0)))
      gap = text === '' && raw.includes('\n') ? 'indentation' : 'space';
    if (text === '') return;
    children.push({ text, gap: gap ?? 'none', after });
    after = (after + text).slice(-LABEL_LENGTH);
    gap = !isPreformatted && SPACES.test(raw.slice(-1)) ? 'space' : 'none';
  }

  function fill(tag: Tag, { children }: ParentNode, isPreformatted: boolean): void {
    const [totals, seen] = [new Map<string, number>(), new Map<string, number>()];
    for (const node of children) if ('attribs' in node) increment(totals, node.name);
    let text = '';
    for (const node of children) {
      if (node.nodeType === 3) text += node.data;
      // A template's content.
      if (node.nodeType === 9) fill(tag, node, isPreformatted);
      if (!('attribs' in node)) continue;
      const { name } = node;
      const position = totals.get(name) === 1 ? 0 : increment(seen, name);
      if (isIgnored(node)) continue;
      addText(text, tag, isPreformatted);
      text = '';
      const ignored = Object.keys(node.attribs).filter((attribute) => isIgnored(node, attribute));
      const child: Tag = {
        name,
        attributes: attributesOf(node),
        ignored,
        children: [],
        parent: tag,
        position,
      };
      tag.children.push(child);
      if (!INLINE.has(name)) gap = undefined;
      fill(child, node, isPreformatted || PREFORMATTED.has(name));
      if (!INLINE.has(name)) gap = undefined;
    }
    addText(text, tag, isPreformatted);
  }

  const root: Tag = {
    name: '',
    attributes: new Map(),
    ignored: [],
    children: [],
    parent: undefined,
    position: 0,
  };
  fill(root, document, false);
  return root;
}

function attributesOf({ name: tag, attribs }: Element): Map<string, string> {
  const meaningOf = (name: string, value: string): string => {
    if (isOneTimeAttribute(tag, name, attribs)) return '';
    if (BOOLEAN.has(name) && value.toLowerCase() === name) return '';
    return name === 'class' ? collapse(value).split(' ').sort().join(' ') : withoutOneTimeValues(value);
  };
  return new Map(
    Object.entries(attribs)
      .filter(([name, value]) => value !== '' || !CSS_SCOPE.test(name))
      .sort(([one], [other]) => (one < other ? -1 : 1))
      .map(([name, value]) => [name, meaningOf(name, value)]),
  );
}

function collapse(text: string): string {
  return text.split(SPACES).filter(Boolean).join(' ');
}

/** Only indentation and blank lines go, since other spaces may be inside a string. */
function codeOf(source: string): string {
  const lines = source.split('\n').map((line) => line.trim());
  return withoutOneTimeValues(lines.filter(Boolean).join('\n'));
}

function increment(counts: Map<string, number>, name: string): number {
  const count = (counts.get(name) ?? 0) + 1;
  counts.set(name, count);
  return count;
}
