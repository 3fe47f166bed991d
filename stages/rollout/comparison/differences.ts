export interface Difference {
  /**
   * `status`, `header <name>`, `body`, a JSON path such as `body.items.0.total`, or a selector such as
   * `#cart > p.total`. An attribute follows its selector, as in `body > a @href`.
   */
  readonly where: string;
  /** Short excerpts, with credentials hidden. */
  readonly legacy: string;
  readonly candidate: string;
}

/** Gives the old app's excerpt and the new handler's. Only the differences that are kept pay for it. */
export type Show = () => readonly [string, string];

const MOST_KEPT = 10;
const MOST_SEEN = 1000;

/** A `where` without its positions and ids, so that the same cell of every row is one place. */
export function placeOf(where: string): string {
  if (where.startsWith('header ')) return where;
  return where
    .replace(/:nth-of-type\(\d+\)/g, '')
    .replace(/(?<=\.)(?:\d+|[\da-f]{8}-[\da-f-]{27})(?=\.|$)/gi, '*')
    .replace(/#[\w-]+|\[name="[^"]*"/g, (label) => label.replace(/\d+/g, '*'));
}

/** Keeps a few differences, and new places before repeats, so that a long list cannot hide what follows it. */
export class Differences {
  readonly #seen: { where: string; show: Show; isFirst: boolean }[] = [];
  readonly #places = new Set<string>();

  get isFull(): boolean {
    return this.#places.size >= MOST_KEPT || this.#seen.length >= MOST_SEEN;
  }

  add(where: string, show: Show): void {
    if (this.isFull) return;
    const place = placeOf(where);
    this.#seen.push({ where, show, isFirst: !this.#places.has(place) });
    this.#places.add(place);
  }

  list(): Difference[] {
    let repeats = MOST_KEPT - this.#places.size;
    return this.#seen
      .filter(({ isFirst }) => isFirst || repeats-- > 0)
      .map(({ where, show }) => {
        const [legacy, candidate] = show();
        return { where, legacy, candidate };
      });
  }
}
