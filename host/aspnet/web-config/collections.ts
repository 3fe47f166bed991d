import type { XmlElement } from '../../../auth/aspnet/encoding/xml.js';

/**
 * Applies the `<add>`, `<remove>` and `<clear>` in `parent` to what it inherits. Keys match in any letter case.
 * An entry for which `valueOf` gives nothing is left out.
 */
export function editCollection<T>(
  inherited: Iterable<readonly [string, T]>,
  parent: XmlElement | undefined,
  key: string | ((entry: XmlElement) => string),
  valueOf: (entry: XmlElement, key: string) => T | undefined,
): Map<string, T> {
  const entries = new Map(inherited);
  for (const child of parent?.children ?? []) {
    const name = typeof key === 'string' ? (child.attributes[key] ?? '') : key(child);
    if (child.name === 'clear') entries.clear();
    else if (child.name === 'remove') entries.delete(name.toLowerCase());
    else if (name !== '') {
      const value = valueOf(child, name);
      if (value !== undefined) entries.set(name.toLowerCase(), value);
    }
  }
  return entries;
}

/** The same for a list of names, which it gives in lower case. */
export function editNames(
  inherited: readonly string[],
  parent: XmlElement | undefined,
  key: string,
): string[] {
  const entries = inherited.map((name) => [name, true] as const);
  return [...editCollection(entries, parent, key, () => true).keys()];
}

/** The entries that `parent` itself adds and keeps. */
export function entriesOf(parent: XmlElement | undefined, key: string): XmlElement[] {
  return [...editCollection([], parent, key, (entry) => entry).values()];
}

export function isTrue(value = ''): boolean {
  return value.trim().toLowerCase() === 'true';
}

export function isFalse(value = ''): boolean {
  return value.trim().toLowerCase() === 'false';
}
