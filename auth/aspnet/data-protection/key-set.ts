import type { Key, KeyLife, RingEntry, UsableKey } from './key-xml.js';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
export const CLOCK_SKEW = 5 * MINUTE;
/** How long .NET allows for every server to learn of a new key. */
const PROPAGATION = 2 * DAY;
const LIFETIME = 90 * DAY;

/** A key ring as it stood at one reading, with .NET's rules for choosing among its keys. */
export class KeySet {
  /** Latest activation first; ties go to the lowest id. */
  readonly keys: readonly Key[];
  /** Keys created before this time are revoked. */
  readonly revokedBefore: number;
  readonly #byId: ReadonlyMap<string, Key>;
  readonly #revokedIds: ReadonlySet<string | undefined>;

  constructor(entries: readonly RingEntry[]) {
    this.keys = entries
      .flatMap(({ key }) => key ?? [])
      .sort((a, b) => b.activates - a.activates || (a.id < b.id ? -1 : 1));
    this.revokedBefore = entries.reduce(
      (latest, entry) => Math.max(latest, entry.revokedBefore ?? latest),
      -Infinity,
    );
    this.#byId = new Map(this.keys.map((key) => [key.id, key]));
    this.#revokedIds = new Set(entries.map(({ revokedId }) => revokedId));
  }

  get(id: string): Key | undefined {
    return this.#byId.get(id);
  }

  isRevoked(key: Key): boolean {
    return key.created < this.revokedBefore || this.#revokedIds.has(key.id);
  }

  isUsable(key: Key): key is UsableKey {
    return key.problem === undefined && !this.isRevoked(key);
  }

  /** The last key to have been activated, whatever its state. */
  latest(now: number): Key | undefined {
    return this.keys.find((key) => key.activates <= now + CLOCK_SKEW);
  }

  /** The key to encrypt with. An older key never stands in for an expired or revoked one here. */
  current(now: number): UsableKey | undefined {
    const key = this.latest(now);
    return key && key.expires > now && this.isUsable(key) ? key : undefined;
  }

  /** For a ring that may not create keys: the newest that every server should know, else the oldest. */
  fallback(now: number): UsableKey | undefined {
    const oldestFirst = this.keys.filter((key) => this.isUsable(key)).sort((a, b) => a.created - b.created);
    return oldestFirst.findLast((key) => key.created <= now - PROPAGATION) ?? oldestFirst[0];
  }

  /** The dates of the key that should be created now, if any should. */
  due(now: number): Omit<KeyLife, 'id'> | undefined {
    const current = this.current(now);
    if (current && (current.expires > now + PROPAGATION || this.#hasSuccessor(current, now)))
      return undefined;
    const activates = current?.expires ?? now;
    // A new key must come after the one it replaces, or it would never be chosen.
    const replaced = this.latest(Math.max(now, activates - CLOCK_SKEW))?.activates ?? -Infinity;
    // A revocation from a server whose clock is ahead must not cover the new key.
    const created = Math.max(now, Math.ceil(this.revokedBefore));
    return { created, activates: Math.max(activates, replaced + 1), expires: now + LIFETIME };
  }

  #hasSuccessor(current: Key, now: number): boolean {
    return this.keys.some(
      (key) =>
        key.activates >= current.activates &&
        key.activates <= current.expires + CLOCK_SKEW &&
        key.expires > now + PROPAGATION &&
        !this.isRevoked(key),
    );
  }
}
