import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { distinctHeaders } from '../../../stages/adapters/connect/express-request.js';
import { connectView } from '../../../stages/adapters/connect/view.js';
import { isForm, mediaTypeOf } from '../../../stages/context/body/content-type.js';
import type { Context } from '../../../stages/context/context.js';
import { collectFields } from '../../../stages/context/request/query.js';

/** What one attempt sees in place of the real request's own. */
export interface RequestChanges {
  readonly method?: string;
  readonly session?: object;
  /** Says which fields of the query are left out. */
  readonly hides?: (name: string) => boolean;
  /** `req.body`. */
  readonly body?: unknown;
  /** What `req` gives as a stream. */
  readonly bytes?: Buffer;
}

/** What a body parser would have left in `req.body`. */
export async function parseBody(context: Context): Promise<unknown> {
  const parsed = (context.incoming as { body?: unknown }).body;
  if (parsed !== undefined || !context.requestBody.isPresent) return parsed;
  const type = mediaTypeOf(context.incoming.headers['content-type']).essence;
  if (type === 'application/json') return context.json();
  if (!isForm(type)) return undefined;
  return { ...collectFields(await context.formData(), context.runtime.limits.parameters, 'form') };
}

/** The request as it would be without one field, whether that is in its query or in its form. */
export async function withoutField(context: Context, body: unknown, field: string): Promise<RequestChanges> {
  const hides = (name: string): boolean => name === field;
  const type = mediaTypeOf(context.incoming.headers['content-type']).essence;
  if (type !== 'application/x-www-form-urlencoded') return { hides, body };
  return {
    hides,
    body: omit(body ?? {}, hides),
    bytes: Buffer.from(omitPairs(await context.text(), hides)),
  };
}

/** `req` with the client's view of the address. What Passport adds to it stays out of the real one. */
export function strategyRequest(
  context: Context,
  { hides, bytes, ...members }: RequestChanges,
  holdResponse: (res: ServerResponse) => ServerResponse,
  fail: (error: unknown) => void,
): IncomingMessage {
  const { req, res } = connectView(context);
  const { scheme, host, connection, target } = context;
  const { session = {}, cookies } = req as { session?: unknown; cookies?: unknown };
  // Strategies build their callback URL from these, and only the host knows whether a proxy is trusted.
  const headers = { ...req.headers, host, 'x-forwarded-host': host, 'x-forwarded-proto': scheme };
  if (bytes) {
    headers['content-length'] = String(bytes.length);
    delete headers['content-encoding'];
    delete headers['transfer-encoding'];
  }
  const own = {
    url: omitFromUrl(target.raw, hides),
    originalUrl: omitFromUrl(target.original, hides),
    query: omit(context.queryFields, hides),
    session,
    // The default scheme runs ahead of all middleware, and so ahead of cookie-parser.
    cookies: cookies ?? parseCookies(context),
    headers,
    get headersDistinct() {
      return distinctHeaders(headers);
    },
    connection: derive(connection, { encrypted: scheme === 'https' }),
    res: holdResponse(res),
    ...members,
  };
  return withStream(derive(req, own), () => bodyStream(context, bytes, fail));
}

/** The whole body, whoever has read it before. Reading it leaves `req` as it was, for the readers that follow. */
function bodyStream(context: Context, bytes: Buffer | undefined, fail: (error: unknown) => void): Readable {
  async function* chunks(): AsyncGenerator<Buffer> {
    yield bytes ?? (await context.requestBody.read());
  }
  const options = { objectMode: false, captureRejections: true };
  const stream = Readable.from(chunks(), options).on('error', fail);
  // The listeners are the strategy's, and one that throws or rejects must not end the process.
  const emit = stream.emit.bind(stream) as (...args: unknown[]) => boolean;
  return Object.assign(stream, {
    [Readable.captureRejectionSymbol]: fail,
    emit(...args: unknown[]): boolean {
      try {
        return emit(...args);
      } catch (error) {
        fail(error);
        return true;
      }
    },
  });
}

const STREAM_MEMBERS = new Readable();

/** An object that inherited a stream's members from `req` would share its state and corrupt it. */
function withStream(req: IncomingMessage, open: () => Readable): IncomingMessage {
  let stream: Readable | undefined;
  return new Proxy(req, {
    get(target, name, receiver): unknown {
      if (!(name in STREAM_MEMBERS) || name in Object.prototype) return Reflect.get(target, name, receiver);
      const member: unknown = Reflect.get((stream ??= open()), name);
      return typeof member === 'function' ? member.bind(stream) : member;
    },
  });
}

/** As cookie-parser reads them, which takes a value after `j:` for JSON. */
function parseCookies({ cookies }: Context): Record<string, unknown> {
  const parse = (value = ''): unknown => {
    try {
      return (value.startsWith('j:') && (JSON.parse(value.slice(2)) as unknown)) || value;
    } catch {
      return value;
    }
  };
  return Object.fromEntries(Object.entries(cookies).map(([name, value]) => [name, parse(value)]));
}

function omit(fields: object, hides: RequestChanges['hides']): object {
  return Object.fromEntries(Object.entries(fields).filter(([name]) => !hides?.(name)));
}

function omitFromUrl(url: string, hides: RequestChanges['hides']): string {
  const at = url.indexOf('?');
  if (!hides || at < 0) return url;
  const query = omitPairs(url.slice(at + 1), hides);
  return url.slice(0, at) + (query && `?${query}`);
}

// The rest keeps its encoding, which a signature may cover.
function omitPairs(encoded: string, hides: (name: string) => boolean): string {
  const isKept = (pair: string): boolean => ![...new URLSearchParams(pair).keys()].some(hides);
  return encoded.split('&').filter(isKept).join('&');
}

function derive<T extends object>(parent: T, own: object): T {
  return Object.create(parent, Object.getOwnPropertyDescriptors(own)) as T;
}
