import { createHash } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import type { Context } from '../context/context.js';
import { forClient, linesOf } from '../context/request/headers.js';
import type { Reply } from '../context/response/reply.js';
import type { Entry, HeaderChange } from './entry.js';

// These describe one exchange, even when the old app sent them.
const NEVER_KEPT = new Set([
  'age',
  'authentication-info',
  'connection',
  'content-length',
  'date',
  'keep-alive',
  'persistent-auth',
  'server-timing',
  'traceparent',
  'transfer-encoding',
  'www-authenticate',
  'x-request-id',
]);

/** Whether the headers, as they stand, let the reply be given to another caller. */
export function mayBeKept({ headers }: Reply): boolean {
  return !(
    headers.has('set-cookie') ||
    /\b(?:private|no-store|no-cache)\b/i.test(headers.get('cache-control') ?? '') ||
    /^text\/event-stream/i.test(headers.get('content-type') ?? '') ||
    headers.get('vary')?.includes('*')
  );
}

/** The request headers that the reply depends on. */
export function varyOf({ headers }: Reply): string[] {
  const names: string[] = (headers.get('vary') ?? '').toLowerCase().match(/[^\s,]+/g) ?? [];
  // Old apps often forget to say these two.
  if (headers.has('content-encoding')) names.push('accept-encoding');
  if ((headers.get('access-control-allow-origin') ?? '*') !== '*') names.push('origin');
  return names;
}

/** A copy that later changes do not reach. */
export function copyHeaders({ headers, writer }: Reply): OutgoingHttpHeaders {
  return Object.fromEntries(writer.res.getHeaderNames().map((name) => [name, headers.getAll(name)]));
}

/** What has been done to the headers since `before`. The content type always counts: it belongs to the body. */
export function changesSince(before: OutgoingHttpHeaders, response: Reply): HeaderChange[] {
  const names = new Set(['content-type', ...Object.keys(before), ...response.getHeaderNames()]);
  return [...names].flatMap((name): HeaderChange[] => {
    if (NEVER_KEPT.has(name)) return [];
    const [earlier, lines] = [linesOf(before[name]), response.headers.getAll(name)];
    const isExtended = earlier.length > 0 && earlier.every((line, at) => line === lines[at]);
    if (!isExtended || name === 'content-type') return [[name, lines]];
    return lines.length > earlier.length ? [[name, lines.slice(earlier.length), true]] : [];
  });
}

/** Weak, because middleware may still compress the body. */
export function entityTagOf(body: Buffer): string {
  return `W/"${createHash('sha256').update(body).digest('base64url').slice(0, 22)}"`;
}

/** Answers as the handler did. */
export function replay(context: Context, { headers, body, isText, created }: Entry): void {
  const { response } = context;
  response.status(200).send(isText ? body.toString() : Buffer.from(body));
  for (const [name, lines, isAdded] of headers) {
    const all = isAdded ? [...response.headers.getAll(name), ...lines] : [...lines];
    if (all.length === 0) response.removeHeader(name);
    else response.setHeader(name, forClient(context.incoming, name, all));
  }
  response.setHeader('age', String(Math.max(0, Math.floor((context.runtime.clock() - created) / 1000))));
  answerIfUnchanged(context);
}

/** Turns the reply into a 304 if the client already has it (RFC 9110, section 13.2.2). */
export function answerIfUnchanged({ incoming, response }: Context): void {
  const { 'if-none-match': known, 'if-modified-since': since = '' } = incoming.headers;
  const tag = response.headers.get('etag')?.replace(/^W\//, '');
  const isUnchanged =
    known === undefined
      ? Date.parse(response.headers.get('last-modified') ?? '') <= Date.parse(since)
      : known === '*' || known.match(/"[^"]*"/g)?.some((each) => each === tag);
  if (isUnchanged) response.status(304).send();
}
