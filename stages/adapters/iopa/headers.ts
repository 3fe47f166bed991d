import type { OutgoingHttpHeader } from 'node:http';
import type { HeaderObject } from '../../context/keys/iopa-map.js';
import { linesOf, type HeaderStore } from '../../context/request/headers.js';

export function headerObject(store: HeaderStore): HeaderObject {
  const read = (name: string | symbol): OutgoingHttpHeader | undefined =>
    typeof name === 'string' ? store.getHeader(name) : undefined;
  return new Proxy<HeaderObject>(
    {},
    {
      get: (target, name): unknown => read(name) ?? Reflect.get(target, name),
      has: (_, name) => read(name) !== undefined,
      ownKeys: () => store.getHeaderNames(),
      getOwnPropertyDescriptor(_, name) {
        const value = read(name);
        return value === undefined
          ? undefined
          : { value, writable: true, enumerable: true, configurable: true };
      },
      set(_, name, value: OutgoingHttpHeader | null | undefined) {
        writeHeader(store, String(name), value);
        return true;
      },
      deleteProperty(_, name) {
        store.removeHeader(String(name));
        return true;
      },
    },
  );
}

/** Takes a plain object or WHATWG `Headers`, which may be a view of the same store. */
export function replaceHeaders(store: HeaderStore, headers: unknown): void {
  const entries = headerEntries(headers);
  for (const name of store.getHeaderNames()) store.removeHeader(name);
  for (const [name, value] of entries) writeHeader(store, name, value);
}

export function headerEntries(headers: unknown): [string, OutgoingHttpHeader | undefined][] {
  const source = Object(headers) as HeaderObject | Iterable<[string, string]>;
  return Symbol.iterator in source ? [...source] : Object.entries(source);
}

function writeHeader(store: HeaderStore, name: string, value: OutgoingHttpHeader | null | undefined): void {
  if (value == null) store.removeHeader(name);
  else store.setHeader(name, Array.isArray(value) ? linesOf(value) : String(value));
}
