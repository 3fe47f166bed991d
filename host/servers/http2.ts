import http from 'node:http';
import http2 from 'node:http2';
import type { TlsOptions } from 'node:tls';
import type { Limits } from '../../stages/context/request/limits.js';
import { Http1Request, http1Options } from './http1.js';
import type { NodeServer } from './node.js';

/** What HTTP/2 adds for each field when it measures a header list (RFC 9113, section 6.5.2). */
const FIELD_OVERHEAD = 32;

export function createHttp2Server(limits: Limits, tls: TlsOptions | undefined): NodeServer {
  const options = {
    settings: { maxHeaderListSize: limits.headerSize, maxConcurrentStreams: 100 },
    // Browsers send each cookie as a field of its own, and Node's default is 128 fields. Only the size should count.
    maxHeaderListPairs: Math.ceil(limits.headerSize / FIELD_OVERHEAD),
    // Node refuses to send a head whose estimated size is over 64 KiB, whatever the client accepts.
    maxSendHeaderBlockLength: 2 ** 24,
  };
  const server = tls
    ? http2.createSecureServer({ ...options, allowHTTP1: true, Http1IncomingMessage: Http1Request, ...tls })
    : http2.createServer(options);
  // The HTTP/1.1 side reads its settings from the server itself.
  const { IncomingMessage, keepAliveTimeout = 0, ...settings } = http1Options(limits);
  Object.assign(server, settings, { keepAliveTimeout });

  const sessions = new Set<http2.ServerHttp2Session>();
  server.on('session', (session: http2.ServerHttp2Session) => {
    sessions.add(session);
    session.once('close', () => sessions.delete(session));
    // Closing lets the open streams finish.
    session.setTimeout(keepAliveTimeout, () => session.close());
  });
  // Middleware looks for the host where HTTP/1.1 has it.
  server.on('request', ({ headers }: http2.Http2ServerRequest) => {
    if (headers[':authority'] !== undefined) headers.host = headers[':authority'];
  });

  const compatible = server as unknown as http.Server;
  return {
    server: compatible,
    closeIdle() {
      sessions.forEach((session) => session.close());
      if (tls) http.Server.prototype.closeIdleConnections.call(compatible);
    },
  };
}
