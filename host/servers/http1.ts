import { IncomingMessage, STATUS_CODES, ServerResponse, type Server, type ServerOptions } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Limits } from '../../stages/context/request/limits.js';
import type { ServerApplication } from './server.js';

export type HttpApplication = Pick<ServerApplication, 'limits' | 'log' | 'handle'>;

/**
 * Once a server listens for upgrades, Node treats every request with an `Upgrade` header as one and never parses
 * its body. A request with a body, or one that merely offers HTTP/2, must stay an ordinary request.
 */
export class Http1Request extends IncomingMessage {
  declare private wantsUpgrade: boolean;

  get upgrade(): boolean {
    if (!this.wantsUpgrade) return false;
    const { upgrade, 'content-length': length = '0', 'transfer-encoding': coding } = this.headers;
    return this.method === 'CONNECT' || (upgrade !== 'h2c' && length === '0' && coding === undefined);
  }

  set upgrade(value: boolean) {
    this.wantsUpgrade = value;
  }
}

export function http1Options(limits: Limits): ServerOptions {
  return {
    IncomingMessage: Http1Request,
    maxHeaderSize: limits.headerSize,
    headersTimeout: limits.headerTimeout,
    connectionsCheckingInterval: Math.min(Math.ceil(limits.headerTimeout / 4), 5000),
    // Bodies have their own time-out where the host reads them; an upload through the fallback may take hours.
    requestTimeout: 0,
    // Longer than the minute that load balancers keep an idle connection, so that they close first.
    keepAliveTimeout: 72_000,
  };
}

/** Wires a Node server's events to the host. `isForeign` picks out the upgrades that are left to other listeners. */
export function attach(
  server: Server,
  application: HttpApplication,
  isForeign?: (url: string) => boolean,
): void {
  // Node drops the headers past its count without a word. `limits.headerSize` is bound enough.
  server.maxHeadersCount = 0;
  server.on('request', application.handle);
  server.on('checkContinue', (req, res) => {
    continueOnFirstRead(req, res);
    server.emit('request', req, res);
  });
  server.on('upgrade', (req, socket, head) => {
    if (!isForeign?.(req.url ?? '')) application.handle(req, responseOn(req, socket as Socket, head));
  });
  server.on('clientError', (error, socket) => refuse(error, socket, application));
}

// A client that waits for permission is not made to upload a body that a guard has already refused.
function continueOnFirstRead(req: IncomingMessage, res: ServerResponse): void {
  const read = req._read.bind(req);
  const readAfterContinue: typeof req._read = (size) => {
    req._read = read;
    if (!res.headersSent) res.writeContinue();
    read(size);
  };
  req._read = readAfterContinue;
}

/** An upgrade request goes through the same stages as any other, so it needs a response with which it can be refused. */
function responseOn(req: IncomingMessage, socket: Socket, head: Buffer): ServerResponse {
  const res = new ServerResponse(req);
  res.shouldKeepAlive = false;
  if (head.length > 0) socket.unshift(head);
  socket.on('error', () => socket.destroy());
  socket.on('drain', () => res.emit('drain'));
  socket.on('end', () => {
    if (res.statusCode !== 101) socket.destroy();
  });
  res.on('finish', () => socket.destroySoon());
  // An upgrade pipelined behind an unanswered request cannot have the socket.
  if ((socket as { _httpMessage?: unknown })._httpMessage) socket.destroy();
  else res.assignSocket(socket);
  return res;
}

/** Answers what Node's parser refused, which never becomes a request. */
function refuse(error: NodeJS.ErrnoException, socket: Duplex, { limits, log }: HttpApplication): void {
  const underWay = (socket as { _httpMessage?: ServerResponse | null })._httpMessage;
  if (!socket.writable || underWay?.headersSent || error.code === 'ECONNRESET') {
    socket.destroy();
    return;
  }
  const [statusCode, message] = explain(error, limits);
  log.debug({ code: error.code }, message);
  const body = JSON.stringify({ statusCode, error: STATUS_CODES[statusCode], message });
  const head = [
    `HTTP/1.1 ${statusCode} ${STATUS_CODES[statusCode] ?? ''}`,
    'Content-Type: application/json; charset=utf-8',
    `Content-Length: ${Buffer.byteLength(body)}`,
    'Connection: close',
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}

function explain(error: NodeJS.ErrnoException & { reason?: string }, limits: Limits): [number, string] {
  switch (error.code) {
    case 'HPE_HEADER_OVERFLOW':
      return [431, `The request line and headers are larger than ${limits.headerSize} bytes.`];
    case 'ERR_HTTP_REQUEST_TIMEOUT':
      return [408, `The headers did not arrive within ${limits.headerTimeout} ms.`];
    default:
      return [400, `The request is not valid HTTP: ${error.reason ?? 'it could not be parsed'}.`];
  }
}
