import type { AddressInfo } from 'node:net';
import type { CoapPacket } from 'coap';
import type { Logger } from '../../stages/base/logger.js';
import { loadPeer } from '../core/peer.js';
import { HIDDEN } from './message.js';

const { Server: NodeCoapServer } = loadPeer('coap') as typeof import('coap');

const FETCH = '0.05';
const UNASSIGNED = '0.31';
const LONGEST_TOKEN = 8;

/**
 * node-coap, kept to parsing, acknowledging, retransmitting and spotting duplicates. Left to itself it joins
 * blocks without any limit, decodes binary tags as text, and sends its own error replies to the wrong machine.
 */
export class MessageLayer extends NodeCoapServer {
  readonly #log: Logger;

  constructor(log: Logger) {
    // The cache counts only bytes sent, though each reply in it also holds a timer.
    super({ cacheSize: 1024 * 1024 });
    this.#log = log;
  }

  override _handle(packet: CoapPacket, peer: AddressInfo): void {
    // Port 0 cannot be answered, and trying to would throw inside a timer.
    if (peer.port === 0 || (packet.token?.length ?? 0) > LONGEST_TOKEN) throw new Error('Bad port or token');
    const hidden: Partial<Record<string, string>> = HIDDEN;
    const options = packet.options?.map(({ name, value }) => ({ name: hidden[name] ?? name, value }));
    // FETCH has no HTTP method, so it is refused as any unknown one is, before node-coap's own checks on it.
    super._handle({ ...packet, options, code: packet.code === FETCH ? UNASSIGNED : packet.code }, peer);
  }

  override _sendError(reason: Buffer, { address }: AddressInfo): void {
    this.#log.debug({ address, reason: reason.toString() }, 'A malformed CoAP datagram was dropped.');
  }
}
