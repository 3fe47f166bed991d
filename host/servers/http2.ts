import http from 'node:http';
import http2 from 'node:http2';
import type { TlsOptions } from 'node:tls';
import type { Limits } from '../../stages/context/request/limits.js';
import { Http1Request, http1Options } from './http1.js';
import type { NodeServer } from './node.js';

export function createHttp2Server(limits: Limits, tls: TlsOptions | undefined): NodeServer {
  const options = { settings: { maxHeaderListSize: limits.headerSize, maxConcurrentStreams: 100 } };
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
