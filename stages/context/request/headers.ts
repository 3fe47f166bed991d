import type { IncomingMessage, OutgoingHttpHeader } from 'node:http';

/** Where headers really live. Node's `ServerResponse` is one as it stands. */
export interface HeaderStore {
  getHeader(name: string): OutgoingHttpHeader | undefined;
  setHeader(name: string, value: string | string[]): unknown;
  removeHeader(name: string): void;
  getHeaderNames(): string[];
}

/** The WHATWG `Headers` methods as a live view of a store. Names ignore case. */
export class HeaderView implements Iterable<[string, string]> {
  readonly #store: HeaderStore;

  /** @internal */
  constructor(store: HeaderStore) {
    this.#store = store;
  }

  get(name: string): string | null {
    const value = this.#store.getHeader(name);
    if (value === undefined) return null;
    return Array.isArray(value) ? value.join(', ') : String(value);
  }

  /** One entry for each header line, never split or merged. */
  getAll(name: string): string[] {
    return linesOf(this.#store.getHeader(name));
  }

  getSetCookie(): string[] {
    return this.getAll('set-cookie');
  }

  has(name: string): boolean {
    return this.#store.getHeader(name) !== undefined;
  }

  set(name: string, value: string | string[]): void {
    this.#store.setHeader(name, value);
  }

  append(name: string, value: string): void {
    const lines = this.getAll(name);
    this.set(name, lines.length > 0 ? [...lines, value] : value);
  }

  delete(name: string): void {
    this.#store.removeHeader(name);
  }

  *entries(): IterableIterator<[string, string]> {
    for (const name of this.#store.getHeaderNames().sort()) {
      if (name === 'set-cookie') for (const line of this.getSetCookie()) yield [name, line];
      else yield [name, this.get(name) ?? ''];
    }
  }

  *keys(): IterableIterator<string> {
    for (const [name] of this) yield name;
  }

  *values(): IterableIterator<string> {
    for (const [, value] of this) yield value;
  }

  forEach(visit: (value: string, name: string, headers: this) => void): void {
    for (const [name, value] of this) visit(value, name, this);
  }

  [Symbol.iterator](): IterableIterator<[string, string]> {
    return this.entries();
  }
}

export function linesOf(value: OutgoingHttpHeader | readonly string[] | undefined): string[] {
  return value === undefined ? [] : [value].flat().map(String);
}

/** `req.headers` is the store, so Connect middleware sees every change and the reverse. */
export function requestHeaderStore(req: IncomingMessage): HeaderStore {
  const { headers } = req;
  return {
    getHeader(name) {
      const key = name.toLowerCase();
      return Object.hasOwn(headers, key) ? headers[key] : undefined;
    },
    setHeader(name, value) {
      const key = name.toLowerCase();
      headers[key] = joinLines(key, linesOf(value));
    },
    removeHeader: (name) => Reflect.deleteProperty(headers, name.toLowerCase()),
    getHeaderNames: () => Object.keys(headers).filter((name) => !name.startsWith(':')),
  };
}

/** The lines of a request header as they were sent, or its new value if middleware has changed it. */
export function requestHeaderLines(req: IncomingMessage, name: string): string[] {
  const key = name.toLowerCase();
  const current = Object.hasOwn(req.headers, key) ? req.headers[key] : undefined;
  const sent = sentLines(req, key);
  return sent.length > 1 && joinLines(key, sent) === current ? [...sent] : linesOf(current);
}

/** A request may have thousands of headers, so searching its lines for each name would take quadratic time. */
const linesByName = new WeakMap<readonly string[], Map<string, string[]>>();

/** The lines that the client sent under a lower-case name. */
export function sentLines({ rawHeaders }: IncomingMessage, key: string): readonly string[] {
  let index = linesByName.get(rawHeaders);
  if (!index) {
    linesByName.set(rawHeaders, (index = new Map<string, string[]>()));
    for (let at = 0; at < rawHeaders.length; at += 2) {
      const name = (rawHeaders[at] as string).toLowerCase();
      const lines = index.get(name) ?? [];
      lines.push(rawHeaders[at + 1] as string);
      index.set(name, lines);
    }
  }
  return index.get(key) ?? [];
}

function joinLines(key: string, lines: readonly string[]): string {
  return lines.join(key === 'cookie' ? '; ' : ', ');
}

/** An OWIN header dictionary as a store. A foreign server's may be a plain object, with names in any case. */
export function dictionaryStore(headers: Record<string, string[] | undefined>): HeaderStore {
  const spellings = (name: string): string[] =>
    Object.keys(headers).filter((key) => key.toLowerCase() === name.toLowerCase());
  return {
    getHeader(name) {
      const lines = spellings(name).flatMap((key) => linesOf(headers[key]));
      return lines.length > 0 ? lines : undefined;
    },
    setHeader(name, value) {
      const [key = name, ...others] = spellings(name);
      for (const other of others) Reflect.deleteProperty(headers, other);
      headers[key] = linesOf(value);
    },
    removeHeader: (name) => spellings(name).forEach((key) => Reflect.deleteProperty(headers, key)),
    getHeaderNames: () => [...new Set(Object.keys(headers).map((name) => name.toLowerCase()))],
  };
}

/** A header's lines as this client can be sent them. Node's HTTP/2 refuses to repeat many, which IIS often does. */
export function forClient(incoming: IncomingMessage, name: string, lines: string[]): string | string[] {
  const mayRepeat = incoming.httpVersionMajor !== 2 || name === 'set-cookie' || name === 'www-authenticate';
  return mayRepeat && lines.length > 1 ? lines : [...new Set(lines)].join(', ');
}
