import { Readable, type Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';
import { HttpError, toError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import { inBatch } from '../context/response/batch.js';
import { switchProtocols } from '../context/upgrade.js';
import { Exchange } from './exchange.js';
import { adoptHeaders } from './reply-headers.js';
import { requestHeaderWriter } from './request-headers.js';
import type { Upstream } from './upstream.js';

const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
/** How a kept-alive connection fails when the old app closed it just as it was reused. */
const STALE_SOCKET = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);
const TIMED_OUT = new Set(['UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_CONNECT_TIMEOUT', 'ETIMEDOUT']);
/** An idempotent request's body is read before it is sent if it is this small, so that it can be sent again. */
const SMALL_BODY = 64 * 1024;

/** Sends a request to the old app, and leaves its reply in `context.response` like any handler's. */
export type Forward = (context: Context) => Promise<void>;

export function forwarder(upstream: Upstream, loopToken: string): Forward {
  const writeHeaders = requestHeaderWriter(upstream, loopToken);
  const explain = (thrown: unknown): Error => gatewayError(thrown, upstream);

  return async (context) => {
    const { method, response, requestBody } = context;
    const request: Dispatcher.DispatchOptions = {
      method,
      path: upstream.targetOf(context),
      headers: writeHeaders(context),
      // Only WebSockets are tunnelled: through an upgrade to HTTP/2, a client could ask for any guarded path.
      upgrade: context.isWebSocketRequest ? 'websocket' : null,
      body: null,
    };
    if (requestBody.isPresent) {
      const isSmall = Number(context.incoming.headers['content-length']) <= SMALL_BODY;
      request.body =
        isSmall && IDEMPOTENT.has(method) ? await requestBody.read(SMALL_BODY) : requestBody.stream();
    }

    for (let mayRetry = IDEMPOTENT.has(method) && !(request.body instanceof Readable); ; mayRetry = false) {
      if (response.writer.isClosed) return;
      const exchange = new Exchange(explain);
      response.writer.onClosed(() => exchange.cancel());
      const dispatcher = upstream.dispatcherFor(context);
      // undici closes its connection after HEAD, or a DELETE with a body, which would undo a handshake.
      if (context.connection.isPinned) request.reset = false;
      // undici reports every failure to the exchange.
      inBatch(() => dispatcher.dispatch(request, exchange));
      try {
        await exchange.started;
        adopt(exchange, upstream, context);
        return;
      } catch (thrown) {
        if (response.writer.isAborted) return;
        if (!mayRetry || exchange.status > 0 || !STALE_SOCKET.has(codeOf(thrown))) throw explain(thrown);
      }
    }
  };
}

function adopt(exchange: Exchange, upstream: Upstream, context: Context): void {
  const { response } = context;
  const { status, statusText, tunnel } = exchange;
  if (tunnel) response.writer.onClosed(() => closeSoon(tunnel));
  const body = tunnel ?? exchange.takeBody();
  const hasData = !(body instanceof Readable) || body.readableLength > 0;
  if (!tunnel) response.status(status).sendAsIs(context.method === 'HEAD' ? undefined : body);
  // Middleware has already started the reply, so only the body is left to give.
  if (response.headersSent) return;

  adoptHeaders(exchange, upstream, context);
  if (tunnel) return join(switchProtocols(context), tunnel);
  if (/^[\t -~]+$/.test(statusText)) response.statusText = statusText;
  response.writer.flushesHead = !hasData;
}

function join(client: Duplex, tunnel: Duplex): void {
  client.pipe(tunnel).pipe(client);
  // Neither side may hold the other half-open.
  for (const event of ['end', 'close']) tunnel.once(event, () => closeSoon(client));
  client.once('end', () => closeSoon(tunnel));
}

function closeSoon(socket: Duplex): void {
  socket.end(() => socket.destroy());
}

function codeOf(thrown: unknown): string {
  const { code, name } = thrown as NodeJS.ErrnoException;
  return code ?? name;
}

function gatewayError(thrown: unknown, { url }: Upstream): Error {
  if (thrown instanceof HttpError) return thrown;
  const code = codeOf(thrown);
  const cause = new Error(`${url.origin} failed with ${code}`, { cause: toError(thrown) });
  return TIMED_OUT.has(code)
    ? new HttpError(504, 'The application behind this host did not answer in time.', { cause, expose: true })
    : new HttpError(502, 'The application behind this host could not be reached, or its reply was broken.', {
        cause,
        expose: true,
      });
}
