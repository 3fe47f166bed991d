import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { StagehostError } from '../../stages/base/errors.js';
import type { Context } from '../../stages/context/context.js';
import { OwinContext } from '../../stages/context/owin-context.js';
import type { OwinDictionary } from '../../stages/context/owin-keys.js';
import { below, encodePath, isUnder, parsePrefix, type Prefix } from '../../stages/context/request/path.js';
import type { MemoryRequest } from './memory.js';

const REQUIRED = ['owin.RequestMethod', 'owin.RequestPath', 'owin.RequestHeaders', 'owin.ResponseBody'];
// The foreign server has dealt with these on its own connection.
const OF_THE_CONNECTION = /^(?::.*|connection|keep-alive|expect|upgrade|transfer-encoding)$/;

type Headers = Record<string, string | string[]>;

/** Turns a foreign server's environment into a request that the host can be sent. */
export function readRequest(
  environment: OwinDictionary,
  onContext: (context: Context) => void,
): MemoryRequest {
  const missing = REQUIRED.find((key) => (environment as OwinDictionary | undefined)?.[key] == null);
  if (missing) throw new StagehostError('SH_OWIN_ENVIRONMENT', `The server's environment has no ${missing}.`);
  const { request } = new OwinContext(environment);
  const base = parsePrefix(environment['owin.RequestPathBase'] ?? '', 'owin.RequestPathBase');
  const query = environment['owin.RequestQueryString']?.replace(/[^!-~]+|#/g, encodeURIComponent);

  const headers = Object.create(null) as Headers;
  for (const name of request.headers.keys()) {
    if (!OF_THE_CONNECTION.test(name)) headers[name] = request.headers.getAll(name);
  }
  headers.host = request.host;
  const upgrade = upgradeHeaders(environment);
  const body = upgrade ? undefined : bodyOf(environment);
  if (!body) delete headers['content-length'];

  return {
    method: request.method,
    url: (base.encoded + encodePath(request.path) || '/') + (query ? `?${query}` : ''),
    headers: { ...headers, ...upgrade },
    body,
    peer: {
      scheme: environment['owin.RequestScheme']?.toLowerCase(),
      protocol: environment['owin.RequestProtocol'],
      // A client whose address is not known must not pass for this machine, or for a trusted proxy.
      remoteAddress: request.remoteIpAddress ?? (environment['server.IsLocal'] ? '127.0.0.1' : ''),
      remotePort: request.remotePort,
      localAddress: request.localIpAddress,
      localPort: request.localPort,
      certificate: environment['ssl.ClientCertificateErrors']
        ? undefined
        : environment['ssl.ClientCertificate'],
      onContext(context) {
        serveUnder(base, context);
        onContext(context);
      },
    },
  };
}

/** The host is offered an upgrade only where the foreign server can carry one out. */
function upgradeHeaders(environment: OwinDictionary): Headers | undefined {
  const { headers } = new OwinContext(environment).request;
  if (environment['websocket.Accept']) {
    return {
      connection: 'Upgrade',
      upgrade: 'websocket',
      'sec-websocket-version': '13',
      'sec-websocket-key': headers.get('sec-websocket-key') ?? randomBytes(16).toString('base64'),
    };
  }
  const upgrade = headers.get('upgrade');
  return upgrade && environment['opaque.Upgrade'] ? { connection: 'Upgrade', upgrade } : undefined;
}

function bodyOf(environment: OwinDictionary): Readable | undefined {
  const { method, headers } = new OwinContext(environment).request;
  const body = environment['owin.RequestBody'];
  const isDeclared = headers.has('content-length') || headers.has('transfer-encoding');
  if (!body || (!isDeclared && /^(?:GET|HEAD)$/i.test(method))) return undefined;
  // The server owns its stream, so an early reply must not destroy it.
  return Readable.from(body.iterator({ destroyOnReturn: false }), { objectMode: false });
}

/** Gives the request the server's path base, as the `pathBase` option would. That option, when set, wins. */
function serveUnder(base: Prefix, { target }: Context): void {
  const { decoded, encoded } = target.path;
  if (target.base.segments > 0 || !isUnder(decoded, base)) return;
  target.base = base;
  target.path = { decoded: below(decoded, base) || '/', encoded: below(encoded, base) || '/' };
}
