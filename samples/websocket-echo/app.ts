import { createHost, type Host, type HostOptions, type WebSocketEnvironment } from 'stagehost';
import { page } from './page.js';

const CLOSE = 8;

export function createApp(options?: HostOptions): Host {
  const host = createHost(options);
  host.get('/', ({ response }) => response.html(page));

  host.get('/native', async (context) => {
    const socket = await context.acceptWebSocket();
    socket.on('message', (data, binary) => {
      // Reading waits for the echo, so that a client which never reads cannot fill the memory.
      socket.pause();
      socket.send(data, { binary }, () => socket.resume());
    });
  });

  host.useOwin((app) => {
    app.map('/owin', (branch) => {
      branch.run((env) => {
        const accept = env['websocket.Accept'];
        if (accept) accept(null, echo);
        else env['owin.ResponseStatusCode'] = 426;
      });
    });
  });
  return host;
}

async function echo(socket: WebSocketEnvironment): Promise<void> {
  const buffer = new Uint8Array(1024);
  for (;;) {
    const { messageType, endOfMessage, count } = await socket['websocket.ReceiveAsync'](buffer);
    if (messageType === CLOSE) return;
    await socket['websocket.SendAsync'](buffer.subarray(0, count), messageType, endOfMessage);
  }
}
