import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { ServerApplication } from '../servers/server.js';

export interface InjectRequest {
  /** Default `GET`. */
  method?: string;
  /** The request target, sent as it is. An absolute URL also sets the scheme and the host. */
  url: string;
  headers?: OutgoingHttpHeaders;
  /** Text, bytes and streams go as they are, `URLSearchParams` as a form, and anything else as JSON. */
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

/** Resolves once the request has completed, so a test can assert on the end events at once. */
export async function inject(
  application: ServerApplication,
  given: string | InjectRequest,
): Promise<InjectResponse> {
  const request: InjectRequest = typeof given === 'string' ? { url: given } : given;
  const { method = 'GET', remoteAddress, signal } = request;
  const [, scheme, host, url = ''] = /^(?:(https?):\/\/([^/?]*))?(.*)$/s.exec(request.url) ?? [];
  const { body, type } = encodeBody(request.body);
  const headers = { ...(host && { host }), ...(type && { 'content-type': type }), ...request.headers };

  const { message, upgraded, finished } = await application.send({
    method,
    url: host && !url.startsWith('/') ? `/${url}` : url,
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

function encodeBody(body: unknown): { body?: string | Uint8Array | Readable; type?: string } {
  if (body === undefined || typeof body === 'string' || body instanceof Readable) return { body };
  if (ArrayBuffer.isView(body)) return { body: Buffer.from(body.buffer, body.byteOffset, body.byteLength) };
  if (body instanceof URLSearchParams)
    return { body: body.toString(), type: 'application/x-www-form-urlencoded' };
  return { body: JSON.stringify(body), type: 'application/json' };
}
