import { once } from 'node:events';
import { WebSocket } from 'ws';

/** The echo loop of the OWIN WebSocket extension, with a buffer smaller than most messages. */
export async function echo(socket) {
  const buffer = Buffer.alloc(1024);
  const cancel = socket['websocket.CallCancelled'];
  for (;;) {
    const { messageType, endOfMessage, count } = await socket['websocket.ReceiveAsync'](buffer, cancel);
    if (messageType === 8) break;
    await socket['websocket.SendAsync'](buffer.subarray(0, count), messageType, endOfMessage, cancel);
  }
  const { 'websocket.ClientCloseStatus': status, 'websocket.ClientCloseDescription': why } = socket;
  await socket['websocket.CloseAsync'](status, why, cancel);
  return [status, why];
}

export function dial(url, protocols) {
  return new WebSocket(url.replace('http', 'ws'), protocols);
}

export async function roundTrip(client, data) {
  if (client.readyState === WebSocket.CONNECTING) await once(client, 'open');
  client.send(data);
  const [reply, isBinary] = await once(client, 'message');
  return isBinary ? reply : reply.toString();
}
