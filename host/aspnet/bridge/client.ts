import { Readable } from 'node:stream';
import { abortError, toError } from '../../../stages/base/errors.js';
import type { Context } from '../../../stages/context/context.js';
import { BRIDGE_FOLDER, BRIDGE_KEY_HEADER } from '../../../stages/fallback/bridge-address.js';
import { isConnectionBound } from '../../../stages/fallback/connections.js';
import { Exchange } from '../../../stages/fallback/exchange.js';
import { createLoopToken, requestHeaderWriter } from '../../../stages/fallback/request-headers.js';
import type { Upstream } from '../../../stages/fallback/upstream.js';
import type { BridgeReply } from './faults.js';
import { VERSION, handlerOf, type Call } from './protocol.js';

/**
 * Headers about one request and not about its caller. They are left out, so that calls for one caller are alike and
 * can be shared. All others go, because the old app may know its users by any of them.
 */
const NOT_OF_THE_CALLER =
  /^(?:accept(?:-encoding|-charset)?$|content-|if-|sec-(?:fetch|websocket|purpose)|(?:referer|origin|range|cache-control|pragma|priority|purpose|upgrade-insecure-requests|cdn-loop|baggage|last-event-id|cf-ray)$|x-(?:requested-with|http-method|method-override|b3-|datadog-|azure-ref|amz-cf-id))|trace|request-?id|correlation|requestverification|[cx]srf/i;
const LARGEST_ANSWER = 16 * 1024 * 1024;

export interface CallOptions {
  /** From `headersOf`. Without them, the call is the host's own. */
  readonly headers?: readonly string[];
  /** Sends the call over this client's own connection to the old app, as Windows authentication needs. */
  readonly pinnedTo?: Context;
  readonly timeout?: number;
}

/** Calls the bridge over the fallback's connections. */
export class BridgeClient {
  readonly #key: string;
  readonly #writeHeaders: (context: Context) => string[];

  constructor(
    readonly upstream: Upstream,
    key: string,
    readonly timeout: number,
  ) {
    this.#key = key;
    this.#writeHeaders = requestHeaderWriter(upstream, createLoopToken());
  }

  /** What the old app needs in order to know the caller, as names and values in one flat list. */
  headersOf(context: Context, { hasHandshake = false } = {}): string[] {
    const lines = this.#writeHeaders(context);
    const kept: string[] = [];
    for (let at = 0; at < lines.length; at += 2) {
      const [name = '', value = ''] = lines.slice(at, at + 2);
      if (NOT_OF_THE_CALLER.test(name) || name === this.upstream.options.requestIdHeader) continue;
      // On a shared connection, a handshake would sign in whoever uses that connection next.
      if (!hasHandshake && /^authorization$/i.test(name) && isConnectionBound(value)) continue;
      kept.push(name, value);
    }
    return kept;
  }

  async send(call: Call, options: CallOptions = {}): Promise<BridgeReply> {
    const { url, base, connections, options: fallback } = this.upstream;
    const {
      headers = ['Host', url.host, 'X-Forwarded-Proto', 'https'],
      pinnedTo,
      timeout = this.timeout,
    } = options;
    const path = `${base.encoded}/${BRIDGE_FOLDER}/${handlerOf(call)}`;
    const request = {
      method: 'POST',
      path,
      headers: [...headers, BRIDGE_KEY_HEADER, this.#key, 'Content-Type', 'application/json'],
      body: Buffer.from(JSON.stringify({ version: VERSION, ...call })),
      upgrade: null,
      servername: fallback.tls?.servername,
    };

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
        const text = (body instanceof Readable ? await collect(body) : body).toString();
        return { url: url.origin + path, status: exchange.status, headers: exchange.headers, text };
      } catch (thrown) {
        if (isLate) throw new Error(`${url.origin} did not answer within ${timeout} ms.`, { cause: thrown });
        if (mayRetry && exchange.isStale(thrown)) continue;
        throw new Error(`${url.origin} could not be reached: ${toError(thrown).message}`, { cause: thrown });
      } finally {
        clearTimeout(timer);
      }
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
