import { createHash } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { WebSocket } from 'ws';
import {
  CLOSE,
  NORMAL_CLOSURE,
  NO_STATUS,
  hangUp,
  webSocketEnvironment,
} from '../../stages/adapters/owin/websocket.js';
import { OwinContext } from '../../stages/context/owin-context.js';
import type { OwinDictionary, WebSocketEnvironment } from '../../stages/context/owin-keys.js';
import type { MemoryReply } from './memory.js';

/** From RFC 6455, section 1.3. */
const HANDSHAKE_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
const GOING_AWAY = 1001;
const ignore = (): void => undefined;

/** The host has switched protocols. Has the foreign server do the same, and joins the two connections. */
export async function bridgeUpgrade(
  { message, finished }: MemoryReply,
  connection: Duplex,
  environment: OwinDictionary,
): Promise<void> {
  const { 'websocket.Accept': accept, 'opaque.Upgrade': upgrade, 'owin.CallCancelled': cancel } = environment;
  const { headers } = new OwinContext(environment).response;
  // Cancelling is also how a server says that the callback will never run.
  const cut = (): void => void connection.destroy();
  const bridge =
    <Outer>(join: (outer: Outer) => Promise<unknown>) =>
    async (outer: Outer): Promise<void> => {
      cancel?.removeEventListener('abort', cut);
      await join(outer);
      await finished;
    };
  connection.on('error', ignore);

  try {
    const socket = accept && (await clientOver(connection));
    cancel?.throwIfAborted();
    cancel?.addEventListener('abort', cut, { once: true });
    if (accept && socket) {
      const protocol = message.headers['sec-websocket-protocol'];
      for (const name of ['upgrade', 'sec-websocket-accept', 'sec-websocket-protocol']) headers.delete(name);
      const inner = webSocketEnvironment(socket);
      accept(
        protocol === undefined ? null : { 'websocket.SubProtocol': protocol },
        bridge((outer) => joinWebSockets(outer, inner, socket)),
      );
    } else {
      headers.set('Connection', 'Upgrade');
      upgrade?.(
        null,
        bridge(({ 'opaque.Stream': stream }) => pipeline(stream, connection, stream).catch(ignore)),
      );
    }
  } catch (error) {
    cut();
    throw error;
  }
}

async function joinWebSockets(
  outer: WebSocketEnvironment,
  inner: WebSocketEnvironment,
  socket: WebSocket,
): Promise<void> {
  void relay(outer, inner).catch(() => socket.terminate());
  await relay(inner, outer).catch(async () => {
    hangUp(socket, GOING_AWAY);
    await outer['websocket.CloseAsync'](GOING_AWAY, '').catch(ignore);
  });
}

async function relay(from: WebSocketEnvironment, to: WebSocketEnvironment): Promise<void> {
  for (;;) {
    const buffer = Buffer.allocUnsafe(16 * 1024);
    const { messageType, endOfMessage, count } = await from['websocket.ReceiveAsync'](buffer);
    if (messageType === CLOSE) break;
    await to['websocket.SendAsync'](buffer.subarray(0, count), messageType, endOfMessage);
  }
  const { 'websocket.ClientCloseStatus': status = NO_STATUS, 'websocket.ClientCloseDescription': why = '' } =
    from;
  await to['websocket.CloseAsync'](status === NO_STATUS ? NORMAL_CLOSURE : status, why);
}

/** `ws` makes a client only by a handshake of its own. That is answered here, and nothing is connected to. */
async function clientOver(connection: Duplex): Promise<WebSocket> {
  const { WebSocket } = await import('ws');
  return new WebSocket('ws://localhost', {
    perMessageDeflate: false,
    createConnection: ignore as never,
    finishRequest(request) {
      const key = String(request.getHeader('sec-websocket-key'));
      const digest = createHash('sha1')
        .update(key + HANDSHAKE_GUID)
        .digest('base64');
      const reply = { headers: { upgrade: 'websocket', 'sec-websocket-accept': digest } };
      request.emit('upgrade', reply, connection, Buffer.alloc(0));
    },
  }).on('error', ignore);
}
