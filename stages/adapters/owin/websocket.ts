import type { WebSocket } from 'ws';
import { abortError } from '../../base/errors.js';
import {
  OWIN_VERSION,
  type WebSocketEnvironment,
  type WebSocketReceiveResult,
} from '../../context/owin-keys.js';
import { untilDone } from '../../context/response/stream-writes.js';

const TEXT = 1;
const BINARY = 2;
export const CLOSE = 8;

export const NORMAL_CLOSURE = 1000;
/** These two are reported to the application and never sent. */
export const NO_STATUS = 1005;
const CONNECTION_LOST = 1006;

// The socket is not read while this much waits. Each message weighs extra, so that empty ones count too.
const HIGH_WATER = 64 * 1024;
const MESSAGE_WEIGHT = 128;

/** OWIN's pull-style WebSocket over an open socket. */
export function webSocketEnvironment(socket: WebSocket): WebSocketEnvironment {
  const closed = new AbortController();
  const inbox = new Inbox(socket);
  const environment: WebSocketEnvironment = {
    'websocket.Version': OWIN_VERSION,
    ...(socket.protocol && { 'websocket.SubProtocol': socket.protocol }),
    'websocket.CallCancelled': closed.signal,
    'websocket.ReceiveAsync': (buffer, cancel) => inbox.receive(buffer, cancel),
    'websocket.SendAsync': (data, type, isLast, cancel) => send(socket, data, type, isLast, cancel),
    'websocket.CloseAsync': (status, description) => close(socket, status, description),
  };
  socket.once('close', (status, description) => {
    if (status !== CONNECTION_LOST) {
      environment['websocket.ClientCloseStatus'] = status;
      environment['websocket.ClientCloseDescription'] = description.toString();
    }
    closed.abort(gone());
  });
  return environment;
}

/** Closes a socket that nobody will read any more. It must still be read, for the other side's close frame. */
export function hangUp(socket: WebSocket, status: number): void {
  socket.removeAllListeners('message').resume();
  socket.close(status);
}

async function send(
  socket: WebSocket,
  data: Uint8Array | string,
  type: number,
  isLast: boolean,
  cancel: AbortSignal | undefined,
): Promise<void> {
  // A copy, because the caller's buffer is usually the one that it receives into.
  const bytes = Buffer.from(data);
  if (type === CLOSE) {
    return close(socket, bytes.length < 2 ? NO_STATUS : bytes.readUInt16BE(), bytes.toString('utf8', 2));
  }
  if (type !== TEXT && type !== BINARY) {
    throw new RangeError(`${type} is not a message type. Use 1 for text, 2 for binary or 8 to close.`);
  }
  const options = { binary: type === BINARY, fin: isLast };
  await untilDone((done) => socket.send(bytes, options, (error) => done(error && gone())), cancel);
}

function close(socket: WebSocket, status = NORMAL_CLOSURE, description = ''): Promise<void> {
  return untilDone((done) => {
    if (status === NO_STATUS) socket.close();
    else socket.close(status, description);
    done();
  });
}

function gone(): Error {
  return abortError('The WebSocket has closed.');
}

/** The messages that have arrived and have not been asked for yet. */
class Inbox {
  readonly #socket: WebSocket;
  readonly #messages: { type: number; rest: Buffer }[] = [];
  #weight = 0;
  #closeStatus: number | undefined;
  #waiting: (() => void)[] = [];

  constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.on('message', (data: Buffer, isBinary) => {
      this.#messages.push({ type: isBinary ? BINARY : TEXT, rest: data });
      this.#weight += data.length + MESSAGE_WEIGHT;
      if (this.#weight > HIGH_WATER) socket.pause();
      this.#wake();
    });
    socket.once('close', (status) => {
      this.#closeStatus = status;
      this.#wake();
    });
  }

  /** What has already arrived, the close included, is delivered even when `cancel` has aborted. */
  async receive(buffer: Uint8Array, cancel: AbortSignal | undefined): Promise<WebSocketReceiveResult> {
    if (!(buffer.length > 0)) throw new RangeError('websocket.ReceiveAsync needs a buffer with room in it.');
    for (;;) {
      const [message] = this.#messages;
      if (message) return this.#take(message, buffer);
      if (this.#closeStatus === CONNECTION_LOST) throw gone();
      if (this.#closeStatus !== undefined) return { messageType: CLOSE, endOfMessage: true, count: 0 };
      await untilDone((done) => this.#waiting.push(done), cancel);
    }
  }

  #take(message: { type: number; rest: Buffer }, buffer: Uint8Array): WebSocketReceiveResult {
    const count = message.rest.copy(buffer);
    message.rest = message.rest.subarray(count);
    const endOfMessage = message.rest.length === 0;
    if (endOfMessage) this.#messages.shift();
    this.#weight -= count + (endOfMessage ? MESSAGE_WEIGHT : 0);
    if (this.#weight <= HIGH_WATER && this.#socket.isPaused) this.#socket.resume();
    return { messageType: message.type, endOfMessage, count };
  }

  #wake(): void {
    for (const wake of this.#waiting.splice(0)) wake();
  }
}
