import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Writable } from 'node:stream';
import type { AppFunc, OwinDictionary, OwinHeaders, Server } from 'stagehost';

/** A small OWIN server. It knows the host only as an AppFunc. */
export const owinServer: Server = {
  async listen({ owin, log }, { port = 0 }) {
    const server = createServer((req, res) => {
      serve(owin, req, res).catch((error: unknown) => {
        log.warn({ err: error }, 'The OWIN server dropped a request.');
        res.destroy();
      });
    });
    await once(server.listen(port, '127.0.0.1'), 'listening');
    return {
      url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      close: () => new Promise((resolve) => server.close(() => resolve())),
      destroy: () => server.closeAllConnections(),
    };
  },
};

async function serve(app: AppFunc, req: IncomingMessage, res: ServerResponse): Promise<void> {
  const [, path = '', query = ''] = /^([^?]*)\??(.*)$/.exec(req.url ?? '') ?? [];
  const cancelled = new AbortController();
  res.on('close', () => cancelled.abort());
  const headers: OwinHeaders = { Server: ['sample'] };
  // In OWIN, the headers go out with the first write.
  const started = (): ServerResponse =>
    res.headersSent ? res : res.writeHead(env['owin.ResponseStatusCode'] ?? 200, headers);

  const env: OwinDictionary = {
    'owin.Version': '1.0',
    'owin.CallCancelled': cancelled.signal,
    'owin.RequestScheme': 'http',
    'owin.RequestMethod': req.method,
    'owin.RequestPathBase': '',
    'owin.RequestPath': decodeURIComponent(path),
    'owin.RequestQueryString': query,
    'owin.RequestProtocol': `HTTP/${req.httpVersion}`,
    'owin.RequestHeaders': req.headersDistinct,
    'owin.RequestBody': req,
    'owin.ResponseHeaders': headers,
    'owin.ResponseBody': new Writable({
      write: (chunk, _encoding, done) => void started().write(chunk, () => done()),
    }),
    'server.RemoteIpAddress': req.socket.remoteAddress,
    'sample.ServerName': 'sample',
  };
  await app(env);
  started().end();
}
