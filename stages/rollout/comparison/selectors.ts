import type { AnyNode, Element } from 'domhandler';
import { load } from '../../base/libraries.js';

/** Tests an element against `ignore`. An entry that is no selector is a JSON path, and matches none. */
export function compileSelectors(selectors: readonly string[]): (element: Element) => boolean {
  if (selectors.length === 0) return () => false;
  const { compile } = load('css-select');
  const pseudos = { 'nth-child': nth(() => ''), 'nth-of-type': nth(({ name }) => name) };
  const tests = selectors.flatMap((selector) => {
    try {
      return [compile<AnyNode, Element>(selector, { pseudos })];
    } catch {
      return [];
    }
  });
  return (element) => tests.some((test) => test(element));
}

/** css-select counts an element's siblings at each test, which is quadratic in a long table. This counts them once. */
function nth(kindOf: (element: Element) => string): (element: Element, formula?: string | null) => boolean {
  const positions = new Map<Element, number>();
  return (element, formula) => {
    if (!positions.has(element)) {
      const counts = new Map<string, number>();
      for (const sibling of element.parent?.children ?? []) {
        if (!('attribs' in sibling)) continue;
        const position = counts.get(kindOf(sibling)) ?? 0;
        positions.set(sibling, position);
        counts.set(kindOf(sibling), position + 1);
      }
    }
    try {
      return load('nth-check').default(formula ?? '')(positions.get(element) ?? 0);
    } catch {
      return false;
    }
  };
}
