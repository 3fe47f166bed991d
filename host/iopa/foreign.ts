import { setMaxListeners } from 'node:events';
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { headerEntries } from '../../stages/adapters/iopa/headers.js';
import { StagehostError } from '../../stages/base/errors.js';
import { lazily } from '../../stages/base/lazily.js';
import { linesOf } from '../../stages/context/request/headers.js';
import { encodePath } from '../../stages/context/request/path.js';
import { OF_THE_CONNECTION, type MemoryRequest } from '../servers/memory.js';
import type { ServerApplication } from '../servers/server.js';

/** The dictionary that another IOPA 1 server supplies. Its response's `iopa.Body` is a writable stream. */
export type ForeignContext = Record<string, unknown> & { response: Record<string, unknown> };

type Dictionary = Record<string, unknown>;

interface Token {
  readonly isCancelled?: boolean | (() => boolean);
  onCancelled?(callback: () => void): unknown;
}

// The key was renamed from one version of IOPA to the next.
const CANCELLATION_KEYS = [
  'iopa.CallCancelled',
  'iopa.CancelToken',
  'server.CancelToken',
  'server.AbortSignal',
];

/** Resolves when the request has completed or been cancelled. */
export async function serveForeign(application: ServerApplication, given: unknown): Promise<void> {
  const { send } = application;
  const context = Object(given) as Partial<ForeignContext>;
  const { response } = context;
  const output = response?.['iopa.Body'] as Partial<Writable> | undefined;
  if (!response || typeof output?.write !== 'function') {
    throw new StagehostError(
      'SH_BAD_CONTEXT',
      'The app takes a context from createContext, or a dictionary whose response["iopa.Body"] is a writable stream.',
    );
  }
  const request = readRequest(context);
  const { signal } = request;
  if (signal?.aborted) return;
  try {
    const { message, upgraded, finished } = await send(request);
    upgraded?.destroy();
    copyHead(message, response);
    await pipeline(message, output as Writable, { signal }).finally(() => finished);
  } catch (error) {
    if (!request.signal?.aborted) throw error;
  }
}

function readRequest(context: Dictionary): MemoryRequest {
  const text = (key: string): string | undefined =>
    (typeof context[key] === 'string' && context[key]) || undefined;
  const query = text('iopa.QueryString');
  const entries = [['host', text('iopa.Host')] as const, ...headerEntries(context['iopa.Headers'])];
  const headers: OutgoingHttpHeaders = Object.fromEntries(
    entries.filter(([, value]) => value !== undefined).map(([name, value]) => [name.toLowerCase(), value]),
  );
  const token = CANCELLATION_KEYS.map((key) => context[key]).find(
    (value): value is Token => typeof value === 'object' && value !== null,
  );
  return {
    method: text('iopa.Method') ?? 'GET',
    url:
      (encodePath((text('iopa.PathBase') ?? '') + (text('iopa.Path') ?? '')) || '/') +
      (query ? `?${query}` : ''),
    headers,
    body: bodyOf(context, 'content-length' in headers),
    signal: token instanceof AbortSignal ? token : token && signalOf(token),
    peer: {
      scheme: text('iopa.Scheme')?.replace(/:$/, ''),
      protocol: text('iopa.Protocol'),
      // The default would be loopback, which an application may trust.
      remoteAddress: text('server.RemoteAddress') ?? '',
    },
  };
}

function bodyOf(context: Dictionary, hasLength: boolean): MemoryRequest['body'] {
  const body = (context['iopa.Body'] ?? undefined) as MemoryRequest['body'];
  if (typeof body === 'object' && 'pipe' in body) return new Readable().wrap(body);
  // As a stream, it is held to its length.
  return hasLength ? Readable.from([body ?? ''], { objectMode: false }) : body;
}

// One for each token, which may last as long as a connection and has no way to remove a listener.
const signalOf = lazily((token: Token): AbortSignal => {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  if (typeof token.isCancelled === 'function' ? token.isCancelled() : token.isCancelled) controller.abort();
  else token.onCancelled?.(() => controller.abort());
  return controller.signal;
});

/** The reply's headers replace the server's, however those are spelt. Cookies add up. */
function copyHead({ statusCode, statusMessage, headers }: IncomingMessage, response: Dictionary): void {
  response['iopa.StatusCode'] = statusCode;
  response['iopa.ReasonPhrase'] = statusMessage;
  const target = (response['iopa.Headers'] ??= {}) as Dictionary | Headers;
  const own = new Map(Object.entries(headers).filter(([name]) => !OF_THE_CONNECTION.includes(name)));
  const cookies: string[] = [];
  for (const [name, value] of headerEntries(target)) {
    const key = name.toLowerCase();
    if (!own.has(key) && key !== 'content-length') continue;
    if (key === 'set-cookie') cookies.push(...linesOf(value));
    if (target instanceof Headers) target.delete(name);
    else Reflect.deleteProperty(target, name);
  }
  if (headers['set-cookie']) own.set('set-cookie', [...cookies, ...headers['set-cookie']]);
  for (const [name, value] of own) {
    if (target instanceof Headers) for (const line of linesOf(value)) target.append(name, line);
    else target[name] = value;
  }
}
