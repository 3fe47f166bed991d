import type { Differences } from './differences.js';
import { shorten } from './excerpt.js';
import { selectorOf, showAttributes, showPart, showTexts } from './html-excerpts.js';
import { isTag, outlineOf, type Part, type Tag, type Words } from './html-outline.js';
import { parseHtml } from './html-parser.js';
import { compileSelectors } from './selectors.js';

/** Gives equal parts the same number. */
type Identify = (part: Part) => number;

/** False, if either text is too costly to parse. */
export function compareHtml(
  legacy: string,
  candidate: string,
  ignore: readonly string[],
  found: Differences,
): boolean {
  const identify = identifier();

  function compareTags(old: Tag, now: Tag): void {
    for (const name of new Set([...old.attributes.keys(), ...now.attributes.keys()])) {
      if (old.ignored.includes(name) || now.ignored.includes(name)) continue;
      if (!found.isFull && old.attributes.get(name) !== now.attributes.get(name))
        found.add(`${selectorOf(old)} @${shorten(name)}`, () => showAttributes(name, old, now));
    }
    for (const [one, other] of align(old.children, now.children, identify)) {
      if (found.isFull) return;
      if (one && other && !isTag(one) && !isTag(other)) {
        if (!isSameText(one, other)) found.add(selectorOf(old), () => showTexts(one, other, [old, now]));
      } else if (one && other && isTag(one) && isTag(other) && one.name === other.name) {
        compareTags(one, other);
      } else {
        const tag = [one, other].find((part) => part !== undefined && isTag(part)) ?? old;
        found.add(selectorOf(tag), () => [showPart(one, old), showPart(other, now)]);
      }
    }
  }

  const [old, now] = [legacy, candidate].map(parseHtml);
  if (!old || !now) return false;
  // A doctype counts only for the layout rules that it selects.
  const [oldMode = '', newMode = ''] = [old['x-mode'], now['x-mode']];
  if (oldMode !== newMode) found.add('doctype', () => [`${oldMode} mode`, `${newMode} mode`]);
  const isIgnored = compileSelectors(ignore);
  compareTags(outlineOf(old, isIgnored), outlineOf(now, isIgnored));
  return true;
}

function isSameText(old: Words, now: Words): boolean {
  return old.text === now.text && (old.gap === now.gap || [old.gap, now.gap].includes('indentation'));
}

/**
 * Pairs two lists of children in one pass. While one list has more left, its next part is taken as the extra one if
 * that leads to a better pair, so that one missing row is one difference.
 */
function* align(
  old: readonly Part[],
  now: readonly Part[],
  identify: Identify,
): Generator<[Part | undefined, Part | undefined]> {
  const isOldLonger = old.length > now.length;
  const [long, short] = isOldLonger ? [old, now] : [now, old];
  let extra = long.length - short.length;
  const lastAt = new Map(extra > 0 ? long.map((part, at) => [identify(part), at]) : []);
  let next = 0;
  for (const [at, part] of long.entries()) {
    let other = short[next];
    if (other && extra > 0 && identify(part) !== identify(other)) {
      const comesLater = (lastAt.get(identify(other)) ?? -1) > at;
      if (comesLater || kindOf(part) !== kindOf(other)) other = undefined;
    }
    if (other) next++;
    else extra--;
    yield isOldLonger ? [part, other] : [other, part];
  }
}

function kindOf(part: Part): string {
  return isTag(part) ? [part.name, part.attributes.get('id'), part.attributes.get('name')].join(' ') : '';
}

function identifier(): Identify {
  const [byContent, byPart] = [new Map<string, number>(), new Map<Part, number>()];
  return function identify(part): number {
    let id = byPart.get(part);
    if (id !== undefined) return id;
    const content = JSON.stringify(
      isTag(part)
        ? [
            part.name,
            [...part.attributes].filter(([name]) => !part.ignored.includes(name)),
            part.children.map(identify),
          ]
        : part.text,
    );
    id = byContent.get(content) ?? byContent.size;
    byContent.set(content, id);
    byPart.set(part, id);
    return id;
  };
}
