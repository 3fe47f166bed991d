import { readFileSync } from 'node:fs';
import { Server } from 'coap';
import { deferred } from '../testing/hosts.fixture.js';
import { coapClient, serveCoap } from './client.fixture.js';
import { acknowledge, cancelAcknowledgement, finish, isAcknowledged, packetOf } from './internals.js';

// If one of these fails after an upgrade, node-coap has changed a member that internals.ts relies on.

/** Sends one message to a stock server, and gives what its listener got. */
async function received(message) {
  const arrival = deferred();
  const url = await serveCoap((request, response) =>
    arrival.resolve({ request, response, wasAcknowledged: isAcknowledged(response) }),
  );
  const client = await coapClient(url);
  await client.sendBytes(client.encode('/a', message));
  return { ...client, ...(await arrival) };
}

test('the peer range is the minor version that is tested', () => {
  const read = (path) => JSON.parse(readFileSync(path, 'utf8'));
  const { version } = read('node_modules/coap/package.json');
  expect(read('package.json').peerDependencies.coap).toBe(`~${version.replace(/\d+$/, '0')}`);
});

test('a datagram goes to _handle, and what that throws goes to _sendError', () => {
  const peer = { address: '127.0.0.1', port: 1 };
  const seen = [];
  const server = Object.assign(new Server(), {
    _handle(packet, from) {
      seen.push(packet.messageId, from);
      throw new Error('refused');
    },
    _sendError: (reason, to) => seen.push(String(reason), to),
  });
  server.handleRequest()(Buffer.from([0x40, 1, 0, 9]), peer);
  expect(seen).toEqual([9, peer, 'refused', peer]);
});

test('a request has its packet', async () => {
  const { request, response } = await received({ messageId: 9, token: Buffer.from('t') });
  cancelAcknowledgement(response);
  expect(packetOf(request)).toMatchObject({
    messageId: 9,
    token: Buffer.from('t'),
    confirmable: true,
    reset: false,
    options: [{ name: 'Uri-Path' }],
  });
});

test('a response shows when its acknowledgement has gone ahead', async () => {
  const { response, wasAcknowledged, receiveAny } = await received();
  expect(await receiveAny()).toMatchObject({ code: '0.00', ack: true });
  expect([wasAcknowledged, isAcknowledged(response)]).toEqual([false, true]);
});

test('an acknowledgement can be cancelled', async () => {
  const url = await serveCoap((request, response) => {
    if (packetOf(request).messageId === 1) cancelAcknowledgement(response);
  });
  const { encode, sendBytes, receiveAny } = await coapClient(url);
  for (const messageId of [1, 2]) await sendBytes(encode('/', { messageId }));
  expect((await receiveAny()).messageId).toBe(2);
});

test('an acknowledgement can be sent at once', async () => {
  const { encode, sendBytes, receiveAny } = await coapClient(await serveCoap(acknowledge));
  await sendBytes(encode('/', { messageId: 9 }));
  expect(await receiveAny()).toMatchObject({ code: '0.00', ack: true, messageId: 9 });
});

test('a stream of notifications can send one plain reply', async () => {
  const { response, receive } = await received({ options: [['Observe', []]] });
  finish(response, Buffer.from('now'));
  const reply = await receive();
  expect([reply.text, reply.all('Observe')]).toEqual(['now', []]);
});
