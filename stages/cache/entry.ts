/** What a handler did to one header: the lines that it set, or added to those already there. None removes it. */
export type HeaderChange = readonly [name: string, lines: readonly string[], isAdded?: true];

/** A handler's own reply, whose status is 200. */
export interface CachedReply {
  readonly headers: readonly HeaderChange[];
  readonly body: Buffer;
  /** The handler gave a string, and middleware that reads the body gets one again. */
  readonly isText: boolean;
}

export interface Entry extends CachedReply {
  readonly created: number;
  readonly expires: number;
  /** The stamp that each tag had before the handler ran. */
  readonly stamps: readonly (readonly [tag: string, stamp: string])[];
}

/** Stands under a URL's key when its replies have `Vary`, and names the headers that choose among them. */
export interface VaryIndex {
  readonly vary: readonly string[];
}

/** The stored form is this version, one line of JSON, and the body. */
const VERSION = '1\n';

export function writeEntry(entry: Entry | VaryIndex): Buffer {
  const { body = Buffer.alloc(0), ...head } = entry as Partial<Entry>;
  return Buffer.concat([Buffer.from(`${VERSION}${JSON.stringify(head)}\n`), body]);
}

/** An entry that is damaged, or of another release's format, is a miss. */
export function readEntry(bytes: Buffer | undefined): Entry | VaryIndex | undefined {
  if (bytes?.toString('latin1', 0, VERSION.length) !== VERSION) return undefined;
  const end = bytes.indexOf('\n', VERSION.length);
  try {
    const head = JSON.parse(bytes.toString('utf8', VERSION.length, end)) as Entry;
    return Object.assign(head, { body: bytes.subarray(end + 1) });
  } catch {
    return undefined;
  }
}
