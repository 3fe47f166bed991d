import type { IncomingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import { abortError, toError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import { isConnectionBound } from './connections.js';
import { Exchange } from './exchange.js';
import { createLoopToken, requestHeaderWriter } from './request-headers.js';
import type { UpstreamRequest } from './transport.js';
import type { Upstream } from './upstream.js';

/**
 * Headers about one request and not about its caller. They are left out, so that calls for one caller are alike and
 * can be shared. All others go, because the old app may know its users by any of them.
 */
const NOT_OF_THE_CALLER =
  /^(?:accept(?:-encoding|-charset)?$|content-|if-|sec-(?:fetch|websocket|purpose)|(?:referer|origin|range|cache-control|pragma|priority|purpose|upgrade-insecure-requests|cdn-loop|baggage|last-event-id|cf-ray)$|x-(?:requested-with|http-method|method-override|b3-|datadog-|azure-ref|amz-cf-id))|trace|request-?id|correlation|requestverification|[cx]srf/i;
const LARGEST_ANSWER = 16 * 1024 * 1024;

export interface OwnReply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** Gives what the old app needs in order to know the caller, as names and values in one flat list. */
export type CallerHeaderWriter = (context: Context, options?: { hasHandshake?: boolean }) => string[];

export function callerHeaderWriter(upstream: Upstream): CallerHeaderWriter {
  const writeHeaders = requestHeaderWriter(upstream, createLoopToken());
  return (context, { hasHandshake = false } = {}) => {
    const lines = writeHeaders(context);
    const kept: string[] = [];
    for (let at = 0; at < lines.length; at += 2) {
      const [name = '', value = ''] = lines.slice(at, at + 2);
      if (NOT_OF_THE_CALLER.test(name) || name === upstream.options.requestIdHeader) continue;
      // On a shared connection, a handshake would sign in whoever uses that connection next.
      if (!hasHandshake && /^authorization$/i.test(name) && isConnectionBound(value)) continue;
      kept.push(name, value);
    }
    return kept;
  };
}

/**
 * Sends a request of the host's own over the fallback's connections, and reads the whole reply.
 * `pinnedTo` sends it over that client's own connection, as Windows authentication needs.
 */
export async function sendOwnRequest(
  { url, connections, options }: Upstream,
  given: Pick<UpstreamRequest, 'method' | 'path' | 'headers' | 'body'>,
  timeout: number,
  pinnedTo?: Context,
): Promise<OwnReply> {
  const request = { ...given, upgrade: null, servername: options.tls?.servername };
  const deadline = performance.now() + timeout;
  for (let mayRetry = true; ; mayRetry = false) {
    const exchange = new Exchange((error) => error);
    let body: Buffer | Readable | undefined;
    let isLate = false as boolean;
    const timer = setTimeout(() => {
      isLate = true;
      if (body instanceof Readable) body.destroy(abortError('It took too long.'));
      else exchange.cancel();
    }, deadline - performance.now());
    try {
      if (pinnedTo) connections.send(pinnedTo, request, exchange);
      else connections.sendShared(request, exchange);
      await exchange.started;
      body = exchange.takeBody();
      const { status, headers } = exchange;
      return { status, headers, body: body instanceof Readable ? await collect(body) : body };
    } catch (thrown) {
      if (isLate) throw new Error(`${url.origin} did not answer within ${timeout} ms.`, { cause: thrown });
      if (mayRetry && exchange.isStale(thrown)) continue;
      throw new Error(`${url.origin} could not be reached: ${toError(thrown).message}`, { cause: thrown });
    } finally {
      clearTimeout(timer);
    }
  }
}

async function collect(body: Readable): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > LARGEST_ANSWER)
      throw new Error(`Its answer is over ${LARGEST_ANSWER} bytes.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
