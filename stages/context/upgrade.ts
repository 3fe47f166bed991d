import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { HttpError, StagehostError } from '../base/errors.js';
import { isBeforeAuthorize } from '../lifecycle.js';
import type { Context } from './context.js';

export interface WebSocketOptions {
  /** The sub-protocol to speak. The client must have offered it. */
  protocol?: string;
  /** In place of `limits.webSocketMessageSize`. */
  maxMessageSize?: number;
}

const CLOSE_CODES = { shutdown: 1001, error: 1011 };
const OF_THE_HANDSHAKE = /^(?:connection|upgrade|content-length|sec-websocket-.*)$/;

/** Whether the server has handed the connection over, so that the request may switch protocols. */
export function isUpgradable(context: Context): boolean {
  return (context.incoming as { upgrade?: boolean }).upgrade === true && !context.response.headersSent;
}

export function isWebSocketRequest(context: Context): boolean {
  return isUpgradable(context) && context.incoming.headers.upgrade?.toLowerCase() === 'websocket';
}

function offeredProtocols(context: Context): string[] {
  return context.incoming.headers['sec-websocket-protocol']?.split(',').map((name) => name.trim()) ?? [];
}

/** Throws unless the request can be upgraded and has passed Authorize. */
export function assertUpgradable(context: Context): void {
  if (!isUpgradable(context)) {
    throw new HttpError(426, 'This address expects a protocol upgrade.', {
      headers: { upgrade: 'websocket' },
    });
  }
  if (context.response.writer.isWindingDown)
    throw new HttpError(503, 'The server is shutting down.', { expose: true });
  if (isBeforeAuthorize(context.stage)) {
    throw new StagehostError(
      'SH_UPGRADE_TOO_EARLY',
      `An upgrade was accepted in ${context.stage}, before Authorize. Accept it in a later stage.`,
    );
  }
}

/** Sends 101 with the response's headers, and returns the raw connection. */
export function switchProtocols(context: Context): Duplex {
  assertUpgradable(context);
  const { response, connection } = context;
  if (response.getHeader('upgrade') === undefined)
    response.header('upgrade', context.incoming.headers.upgrade ?? '');
  response.status(101).header('connection', 'Upgrade').writer.writeHead();
  response.writer.res.flushHeaders();
  const close: typeof response.writer.closeUpgraded = () => connection.destroySoon();
  response.writer.closeUpgraded = close;
  return connection;
}

export async function acceptWebSocket(context: Context, options: WebSocketOptions = {}): Promise<WebSocket> {
  assertUpgradable(context);
  const { protocol, maxMessageSize = context.runtime.limits.webSocketMessageSize } = options;
  if (protocol !== undefined && !offeredProtocols(context).includes(protocol)) {
    throw new HttpError(400, `This WebSocket speaks the sub-protocol "${protocol}", which was not offered.`);
  }
  const { WebSocketServer } = await import('ws');
  const { response, connection } = context;
  const { writer } = response;
  await writer.settle();

  return new Promise((resolve, reject) => {
    const server = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      maxPayload: maxMessageSize,
      handleProtocols: () => protocol ?? false,
    });
    server.on('wsClientError', ({ message }) => {
      reject(new HttpError(400, `${message}.`, { headers: { 'sec-websocket-version': '13' } }));
    });
    // `ws` writes the handshake itself, so `res` only fixes the headers and lends them to it.
    server.on('headers', (lines) => {
      response.status(101).writer.writeHead();
      for (const [name, value] of response.headers)
        if (!OF_THE_HANDSHAKE.test(name)) lines.push(`${name}: ${value}`);
    });
    writer.onClosed(() => reject(new HttpError(400, 'The client left during the WebSocket handshake.')));
    server.handleUpgrade(context.incoming, connection, Buffer.alloc(0), (socket) => {
      const close: typeof writer.closeUpgraded = (why) => socket.close(CLOSE_CODES[why]);
      writer.closeUpgraded = close;
      socket.on('error', (error) =>
        context.log.debug({ err: error }, 'The WebSocket was closed for a fault.'),
      );
      resolve(socket);
    });
  });
}
