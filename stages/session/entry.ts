import { ClaimTypes, type Principal } from '../context/request/principal.js';

/** The user whom a session belongs to. */
export interface Owner {
  readonly id?: string;
  readonly name?: string;
}

export interface SessionRecord {
  /** None while nobody has signed in. */
  readonly owner?: Owner;
  readonly lock?: { readonly token: string; readonly until: number };
  /** A JSON object, as text. */
  readonly values: string;
}

/** An entry is three lines: this version, the owner and lock as JSON, and the values. */
const VERSION = '1';

export function writeRecord({ owner, lock, values }: SessionRecord): string {
  return `${VERSION}\n${JSON.stringify({ owner, lock })}\n${values}`;
}

/** Nothing for an entry of another release's format. */
export function readRecord(entry: string): SessionRecord | undefined {
  const [version, head = '', values] = entry.split('\n');
  if (version !== VERSION || values === undefined) return undefined;
  return { ...(JSON.parse(head) as SessionRecord), values };
}

export function ownerOf(user: Principal): Owner | undefined {
  if (!user.isAuthenticated) return undefined;
  return { id: (user.findFirst(ClaimTypes.NameIdentifier) ?? user.findFirst('sub'))?.value, name: user.name };
}

/** Names decide only when an id is missing, as it is from a Forms ticket. */
export function mayUse(owner: Owner | undefined, user: Owner | undefined): boolean {
  if (!owner || !user) return !owner;
  if (owner.id !== undefined && user.id !== undefined) return owner.id === user.id;
  return owner.name === user.name;
}
