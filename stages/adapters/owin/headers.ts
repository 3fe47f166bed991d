import { HttpError } from '../../base/errors.js';
import type { Context } from '../../context/context.js';
import type { OwinHeaders } from '../../context/owin-keys.js';
import {
  dictionaryStore,
  linesOf,
  requestHeaderLines,
  requestHeaderStore,
  type HeaderStore,
} from '../../context/request/headers.js';
import { readOrigin } from '../../context/request/origin.js';
import { liveDictionary } from './dictionary.js';

/** OWIN requires a Host header, so it is always `context.host`, whatever form the request took. */
export function requestHeaders(context: Context): OwinHeaders {
  const { incoming } = context;
  const store = requestHeaderStore(incoming);
  const isHost = (name: string): boolean => name.toLowerCase() === 'host';
  return headerDictionary({
    getHeader(name) {
      if (isHost(name)) return context.host;
      return store.getHeader(name) === undefined ? undefined : requestHeaderLines(incoming, name);
    },
    setHeader(name, value) {
      if (isHost(name)) moveToHost(context, String(value));
      store.setHeader(name, value);
    },
    removeHeader: (name) => store.removeHeader(name),
    getHeaderNames: () => [...new Set(['host', ...store.getHeaderNames()])],
  });
}

export function headerDictionary(store: HeaderStore): OwinHeaders {
  return liveDictionary({
    keys: () => store.getHeaderNames(),
    has: (name) => store.getHeader(name) !== undefined,
    get: (name) => linesOf(store.getHeader(name)),
    set(name, value) {
      const lines = linesOf((value ?? undefined) as string[] | undefined);
      // Node middleware expects a string where there is one line.
      if (lines.length > 0) store.setHeader(name, lines.length === 1 ? String(lines[0]) : lines);
      else store.removeHeader(name);
    },
    delete: (name) => store.removeHeader(name),
  }) as OwinHeaders;
}

/** Assigning a whole dictionary changes what the one store holds. */
export function replaceHeaders(live: OwinHeaders, given: OwinHeaders): void {
  if (given === live) return;
  const source = dictionaryStore({ ...given });
  for (const name of new Set([...Object.keys(live), ...source.getHeaderNames()])) {
    live[name] = linesOf(source.getHeader(name));
  }
}

function moveToHost(context: Context, host: string): void {
  if (readOrigin(context.incoming, host).isMalformed)
    throw new HttpError(400, 'The Host header is malformed.');
  context.origin = { ...context.origin, host };
}
