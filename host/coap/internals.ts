// Every use of what node-coap does not document is in this file. The peer range is one minor version, and
// internals.test.ts fails when one of these members changes.
import type { Socket } from 'node:dgram';
import type { AddressInfo } from 'node:net';
import type { CoapPacket } from 'coap';
import type { Logger } from '../../stages/base/logger.js';
import { loadPeer } from '../core/peer.js';

/** The parts of node-coap's request that are read here. They are spelt out so that the package stays optional. */
export interface CoapRequest {
  readonly code: string;
  readonly payload: Buffer;
  readonly rsinfo: { readonly address: string; readonly port: number };
  readonly _packet: {
    readonly messageId?: number;
    readonly token?: Buffer;
    readonly confirmable?: boolean;
    readonly reset?: boolean;
    readonly options?: readonly { readonly name: string | number; readonly value: unknown }[];
  };
}

/** Likewise for its response, which is a stream of notifications when the client asks to observe. */
export interface CoapResponse {
  statusCode: string;
  readonly _ackTimer?: NodeJS.Timeout | null;
  _send?(response: never, packet: never): void;
  _doSend?(payload: Buffer): void;
  setOption(name: string, value: string | number | Buffer | Buffer[]): unknown;
  write(payload: Buffer): unknown;
  end(): unknown;
  reset(): unknown;
  on(event: 'error', listener: (error: Error) => void): unknown;
}

interface MessageLayer {
  on(event: 'request', listener: (request: CoapRequest, response: CoapResponse) => void): unknown;
  on(event: 'error', listener: (error: Error) => void): unknown;
  listen(socket: Socket): unknown;
  close(): unknown;
}

/** Under these names `coapServer` hides options from node-coap, which would mishandle them. */
export const HIDDEN = { ETag: '4', Observe: '6', Block1: '27' } as const;

const FETCH = '0.05';
const UNASSIGNED = '0.31';
const LONGEST_TOKEN = 8;

export function packetOf(request: CoapRequest): CoapRequest['_packet'] {
  return request._packet;
}

/** Whether an empty acknowledgement has gone ahead, as it does when a reply is not ready at once. */
export function isAcknowledged(response: CoapResponse): boolean {
  return response._ackTimer === null;
}

export function cancelAcknowledgement(response: CoapResponse): void {
  clearTimeout(response._ackTimer ?? undefined);
}

/** Sends an empty acknowledgement now. Left to node-coap's timer, it could come after the socket has closed. */
export function acknowledge(request: CoapRequest, response: CoapResponse): void {
  cancelAcknowledgement(response);
  const { confirmable, messageId } = packetOf(request);
  if (confirmable) response._send?.(response as never, { code: '0.00', ack: true, messageId } as never);
}

/** Sends `payload` as the one message of a reply. */
export function finish(response: CoapResponse, payload: Buffer): void {
  if (response._doSend) {
    // A reply without the Observe option tells the client that no more will follow.
    response._doSend(payload);
    return;
  }
  // Given to `end`, the payload would be cut into blocks a second time.
  if (payload.length > 0) response.write(payload);
  response.end();
}

/**
 * node-coap, kept to parsing, acknowledging and retransmitting. Left to itself it joins blocks without any limit,
 * decodes binary tags as text, and sends its own error replies to the wrong machine.
 */
export function createMessageLayer(log: Logger): MessageLayer {
  const { Server } = loadPeer('coap') as typeof import('coap');
  class Layer extends Server {
    override _handle(packet: CoapPacket, peer: AddressInfo): void {
      // Port 0 cannot be answered, and trying to would throw inside a timer.
      if (peer.port === 0 || (packet.token?.length ?? 0) > LONGEST_TOKEN)
        throw new Error('Bad port or token');
      const hidden: Partial<Record<string, string>> = HIDDEN;
      const options = packet.options?.map(({ name, value }) => ({ name: hidden[name] ?? name, value }));
      // FETCH has no HTTP method, so it is refused as any unknown one is, before node-coap's own checks on it.
      super._handle({ ...packet, options, code: packet.code === FETCH ? UNASSIGNED : packet.code }, peer);
    }

    override _sendError(reason: Buffer, { address }: AddressInfo): void {
      log.debug({ address, reason: reason.toString() }, 'A malformed CoAP datagram was dropped.');
    }
  }
  // The cache counts only bytes sent, though each reply in it also holds a timer.
  return new Layer({ cacheSize: 1024 * 1024 });
}
