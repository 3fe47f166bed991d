import { distance } from 'fastest-levenshtein';

/** The sentence that ends an "unknown name" error: the likely name, or all of them. */
export function suggest(given: unknown, names: Iterable<string>): string {
  const text = String(given).toLowerCase();
  const ranked = [...names].map((name) => ({ name, edits: distance(text, name.toLowerCase()) }));
  const [best] = ranked.toSorted((a, b) => a.edits - b.edits);
  if (!best) return 'There are none.';
  if (best.edits <= Math.max(2, text.length / 3)) return `Did you mean "${best.name}"?`;
  return `Use one of: ${ranked.map(({ name }) => name).join(', ')}.`;
}

/** Whether `given` is `name` but for letter case and a slip or two. */
export function resembles(given: string, name: string): boolean {
  return distance(given.toLowerCase(), name.toLowerCase()) <= 2;
}
