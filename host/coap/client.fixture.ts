import { createSocket } from 'node:dgram';
import { on, once } from 'node:events';
import coap from 'coap';
import { generate, parse } from 'coap-packet';

const closers = [];

afterEach(() => closers.splice(0).forEach((close) => close()));

/** A client that sends exactly the messages that a test spells out. `options` is a list of `[name, value]`. */
export async function coapClient(url) {
  const { hostname, port } = new URL(url);
  const socket = createSocket('udp4');
  closers.push(() => socket.close());
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const inbox = on(socket, 'message');
  let count = 0;

  const sendBytes = (bytes) => new Promise((resolve) => socket.send(bytes, Number(port), hostname, resolve));
  const encode = (path, { method = 'GET', options = [], payload = '', ...packet } = {}) =>
    generate({
      code: method,
      confirmable: true,
      messageId: ++count,
      token: Buffer.from(String(count)),
      payload: Buffer.from(payload),
      options: [
        ...path
          .split('/')
          .filter(Boolean)
          .map((segment) => ['Uri-Path', segment]),
        ...options,
      ].map(([name, value]) => ({ name, value: Buffer.from(value) })),
      ...packet,
    });

  const receiveAny = async () => parse((await inbox.next()).value[0]);

  /** Skips empty acknowledgements. */
  async function receive() {
    const packet = await receiveAny();
    if (packet.code === '0.00' && packet.ack) return receive();
    if (packet.confirmable)
      await sendBytes(generate({ code: '0.00', ack: true, messageId: packet.messageId }));
    const all = (name) => packet.options.filter((option) => option.name === name).map(({ value }) => value);
    const number = (name) => all(name)[0]?.reduce((sum, byte) => sum * 256 + byte, 0);
    return { ...packet, text: packet.payload.toString(), all, number };
  }

  const ask = (path, message) => sendBytes(encode(path, message)).then(receive);
  return { ask, encode, sendBytes, receive, receiveAny, port: socket.address().port };
}

/** A Block1 or Block2 value for blocks of `2 ** (exponent + 4)` bytes. */
export function block(number, hasMore, exponent) {
  const value = (number << 4) | (hasMore ? 8 : 0) | exponent;
  return [value >> 16, (value >> 8) & 255, value & 255];
}

/** A stock node-coap server on loopback, until the test ends. Returns its URL. */
export async function serveCoap(listener) {
  const server = coap.createServer();
  server.on('request', listener);
  const socket = createSocket('udp4');
  closers.push(() => (server.close(), socket.close()));
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  server.listen(socket);
  return `coap://127.0.0.1:${socket.address().port}`;
}
