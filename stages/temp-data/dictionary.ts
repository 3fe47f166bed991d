import { StagehostError } from '../base/errors.js';
import { foldCase } from '../base/text/fold-case.js';
import type { Context } from '../context/context.js';
import type { TempData } from '../context/temp-data.js';
import { refusal, toJson } from './values.js';

/** A name and its value as JSON. The JSON is null for a value of the old app's that has no such form. */
export type Entry = readonly [name: string, json: string | null];

/** The changes to save: JSON, or null to remove the value. */
export type TempDataChanges = Record<string, string | null>;

const REDIRECTS = new Set([301, 302, 303, 307, 308]);

/** One request's TempData, with the rules of ASP.NET's `TempDataDictionary`. Where it is stored is up to its maker. */
export class TempDataDictionary implements TempData {
  readonly #context: Context;
  /** Throws if the store could not take these entries, of which the last is new. */
  readonly #assertCanStore: (entries: readonly Entry[]) => void;
  readonly #loaded: ReadonlyMap<string, Entry>;
  readonly #entries: Map<string, Entry>;
  readonly #read = new Set<string>();
  readonly #kept = new Set<string>();
  readonly #written = new Set<string>();
  #isSaved = false;

  constructor(
    context: Context,
    loaded: readonly Entry[],
    assertCanStore: (entries: readonly Entry[]) => void,
  ) {
    this.#context = context;
    this.#assertCanStore = assertCanStore;
    this.#loaded = new Map(loaded.map((entry) => [keyOf(entry[0]), entry]));
    this.#entries = new Map(this.#loaded);
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- as in TempData
  get<T>(name: string): T | undefined {
    const value = this.peek<T>(name);
    if (value !== undefined) this.#read.add(keyOf(name));
    return value;
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- as in TempData
  peek<T>(name: string): T | undefined {
    const json = this.#entries.get(keyOf(name))?.[1];
    if (json === null) throw refusal(name, 'The old app has put an object there that is not plain data.');
    return json === undefined ? undefined : (JSON.parse(json) as T);
  }

  keep(name?: string): void {
    for (const key of name === undefined ? this.#entries.keys() : [keyOf(name)]) this.#kept.add(key);
  }

  keys(): string[] {
    return [...this.#entries.values()].map(([name]) => name);
  }

  set(name: string, value: unknown): void {
    if (value === undefined) return this.delete(name);
    const key = keyOf(name);
    const entry: Entry = [this.#entries.get(key)?.[0] ?? name, toJson(name, value)];
    this.#assertOpen();
    this.#assertCanStore([...[...this.#entries.values()].filter(([other]) => other !== entry[0]), entry]);
    this.#entries.set(key, entry);
    this.#written.add(key);
    this.#read.delete(key);
  }

  delete(name: string): void {
    const key = keyOf(name);
    this.#assertOpen();
    this.#entries.delete(key);
    this.#kept.delete(key);
  }

  /** Ends writing. Gives what the next request should find and how that differs, or nothing if it is as it was. */
  takeChanges(): { readonly entries: Entry[]; readonly changes: TempDataChanges } | undefined {
    const { state, response } = this.#context;
    const wasSaved = this.#isSaved;
    this.#isSaved = true;
    if (wasSaved || state.error || state.hasTimedOut) return undefined;
    // A redirect shows nothing, so ASP.NET keeps what was read for the page that follows.
    if (REDIRECTS.has(response.statusCode)) this.keep();
    const left = new Map([...this.#entries].filter(([key]) => this.#kept.has(key) || !this.#read.has(key)));
    const changes = [
      ...[...this.#loaded].flatMap(([key, [name]]): Entry[] => (left.has(key) ? [] : [[name, null]])),
      ...[...left].flatMap(([key, entry]) => (this.#written.has(key) ? [entry] : [])),
    ];
    return changes.length > 0
      ? { entries: [...left.values()], changes: Object.fromEntries(changes) }
      : undefined;
  }

  #assertOpen(): void {
    if (!this.#isSaved) return;
    throw new StagehostError(
      'SH_TEMP_DATA_SAVED',
      'TempData was changed after it was saved. Change it before the reply.',
    );
  }
}

function keyOf(name: string): string {
  if (typeof name !== 'string') throw refusal(name, 'Its name must be text.');
  return foldCase(name);
}
