import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { types } from 'node:util';
import { StagehostError } from '../../stages/base/errors.js';
import { checkOptions } from '../../stages/base/options.js';
import { encodeUrl } from '../../stages/context/request/path.js';
import type { ServerApplication } from './server.js';

export interface InjectRequest {
  /** Default `GET`. */
  method?: string;
  /** The request target. Only what HTTP cannot carry is escaped. An absolute URL also sets the scheme and the host. */
  url: string | URL;
  headers?: OutgoingHttpHeaders | Headers;
  /** Text, bytes and streams go as they are, `URLSearchParams` and `FormData` as forms, and anything else as JSON. */
  body?: unknown;
  /** Default `127.0.0.1`. */
  remoteAddress?: string;
  /** Aborting it is the client leaving. */
  signal?: AbortSignal;
}

export interface InjectResponse {
  readonly statusCode: number;
  readonly statusMessage: string;
  readonly headers: IncomingHttpHeaders;
  /** The body as UTF-8 text. */
  readonly body: string;
  readonly rawBody: Buffer;
  json(): unknown;
}

const OPTIONS: (keyof InjectRequest)[] = ['method', 'url', 'headers', 'body', 'remoteAddress', 'signal'];

/** Resolves once the request has completed, so a test can assert on the end events at once. */
export async function inject(
  application: ServerApplication,
  given: string | URL | InjectRequest,
): Promise<InjectResponse> {
  const request: InjectRequest = describeRequest(given);
  const { method = 'GET', remoteAddress, signal } = request;
  const [, scheme, host, url = ''] = /^(?:(https?):\/\/([^/?]*))?(.*)$/s.exec(String(request.url)) ?? [];
  const { body, type } = await encodeBody(request.body);
  const headers = { ...(host && { host }), ...(type && { 'content-type': type }), ...headersOf(request) };

  const { message, upgraded, finished } = await application.send({
    method,
    url: encodeUrl(host && !url.startsWith('/') ? `/${url}` : url),
    headers,
    body,
    signal,
    peer: { scheme, remoteAddress },
  });
  upgraded?.destroy();
  const rawBody = await (upgraded ? Promise.resolve(Buffer.alloc(0)) : buffer(message)).finally(
    () => finished,
  );
  return {
    statusCode: message.statusCode ?? 0,
    statusMessage: message.statusMessage ?? '',
    headers: message.headers,
    body: rawBody.toString(),
    rawBody,
    json: () => JSON.parse(rawBody.toString()) as unknown,
  };
}

function describeRequest(given: string | URL | InjectRequest | undefined): InjectRequest {
  if (typeof given === 'string' || given instanceof URL) return { url: given };
  if (given instanceof Request) {
    const { method, url, headers, body, signal } = given;
    return { method, url, headers, body: body ?? undefined, signal };
  }
  checkOptions('inject', given ?? {}, OPTIONS);
  if (given?.url) return given;
  throw new StagehostError('SH_BAD_OPTION', "inject needs a URL, as in inject('/') or inject({ url: '/' }).");
}

export function headersOf(request: InjectRequest): OutgoingHttpHeaders {
  const { headers = {} } = request;
  const entries = headers instanceof Headers ? [...headers] : Object.entries(headers);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

async function encodeBody(body: unknown): Promise<{ body?: string | Uint8Array | Readable; type?: string }> {
  if (body === undefined || typeof body === 'string' || body instanceof Readable) return { body };
  if (ArrayBuffer.isView(body)) return { body: Buffer.from(body.buffer, body.byteOffset, body.byteLength) };
  if (body instanceof URLSearchParams)
    return { body: body.toString(), type: 'application/x-www-form-urlencoded' };
  if (body instanceof ReadableStream) return { body: Readable.fromWeb(body) };
  if (body instanceof FormData || body instanceof Blob || types.isArrayBuffer(body)) {
    const encoded = new Response(body);
    return {
      body: Buffer.from(await encoded.arrayBuffer()),
      type: encoded.headers.get('content-type') ?? undefined,
    };
  }
  return { body: JSON.stringify(body), type: 'application/json' };
}
