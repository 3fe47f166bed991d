import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { linesOf } from '../request/headers.js';

export type HeadersArgument = OutgoingHttpHeaders | OutgoingHttpHeader[];

/** `writeHead` takes an object, a list of pairs, or names and values in one flat list. */
export function applyHeaders(res: ServerResponse, headers: HeadersArgument | undefined): void {
  if (!Array.isArray(headers)) {
    for (const [name, value] of Object.entries(headers ?? {}))
      if (value !== undefined) res.setHeader(name, value);
    return;
  }
  const flat = Array.isArray(headers[0]) ? headers.flat() : headers;
  const lines = new Map<string, string[]>();
  for (let at = 0; at < flat.length; at += 2) {
    const name = String(flat[at]).toLowerCase();
    lines.set(name, [...(lines.get(name) ?? []), ...linesOf(flat[at + 1])]);
  }
  for (const [name, values] of lines) res.setHeader(name, values.length === 1 ? String(values[0]) : values);
}
