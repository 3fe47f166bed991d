import { COAP_CODE } from '../../stages/adapters/iopa/coap-status.js';
import type { Context } from '../../stages/context/context.js';
import type { ServerApplication } from '../servers/server.js';
import { Downloads, Uploads, readBlock, writeBlock } from './blocks.js';
import {
  HIDDEN,
  acknowledge,
  cancelAcknowledgement,
  isAcknowledged,
  packetOf,
  type CoapRequest,
  type CoapResponse,
} from './internals.js';
import { Refusal, optionBytes, optionValues, send, type CoapReply } from './message.js';
import { Repeats } from './repeats.js';
import { toCoapReply, type Answer } from './reply.js';
import { readHead, type Head, type LocalAddress } from './request.js';

export interface CoapOptions {
  /** The largest reply in bytes. A reply is held in memory while its blocks are fetched. Default 1 MiB. */
  maxReplySize?: number;
  /** How many requests may be under way at once. UDP has no connections to slow a client down. Default 1000. */
  maxRequests?: number;
}

const REQUEST_TAG = '292';

/** Takes node-coap's requests to the host, and its answers back. */
export class Exchanges {
  readonly #application: ServerApplication;
  readonly #local: LocalAddress | undefined;
  readonly #maxReplySize: number;
  readonly #maxRequests: number;
  readonly #uploads: Uploads;
  readonly #downloads: Downloads;
  readonly #repeats: Repeats;
  readonly #underWay = new Map<
    string,
    { done: Promise<void>; abort: AbortController; response: CoapResponse }
  >();
  #isClosing = false;

  constructor(application: ServerApplication, options: CoapOptions = {}, local?: LocalAddress) {
    this.#application = application;
    this.#local = local;
    this.#maxReplySize = options.maxReplySize ?? 1024 * 1024;
    this.#maxRequests = options.maxRequests ?? 1000;
    this.#uploads = new Uploads(application.limits.bodySize, application.clock);
    this.#downloads = new Downloads(this.#maxReplySize, application.clock);
    this.#repeats = new Repeats(application.clock);
  }

  readonly serve = (request: CoapRequest, response: CoapResponse): void => {
    const { log } = this.#application;
    const undelivered = (error: unknown): void =>
      log.debug({ err: error }, 'A CoAP reply was not delivered.');
    response.on('error', undelivered);
    const { rsinfo } = request;
    const packet = packetOf(request);
    const id = [rsinfo.address, rsinfo.port, packet.messageId, packet.token?.toString('hex')].join(' ');
    const first = this.#underWay.get(id);

    if (request.code === '0.00' || packet.reset) {
      // An empty confirmable message is a ping.
      if (packet.confirmable) response.reset();
    } else if (this.#repeats.answerAgain(id, request, response)) {
      log.debug({ address: rsinfo.address }, 'A CoAP message was repeated.');
    } else if (first) {
      // The first one's acknowledgement is either still to come, or was lost and is sent again.
      if (isAcknowledged(first.response)) acknowledge(request, response);
      else cancelAcknowledgement(response);
    } else if (this.#isClosing || this.#underWay.size >= this.#maxRequests) {
      send(response, new Refusal('5.03', 'The server cannot take a request now.').reply);
    } else {
      const abort = new AbortController();
      const done = this.#exchange(request, abort)
        .catch((error: unknown) => this.#explain(error))
        .then((reply) => this.#repeats.answer(id, response, reply))
        .catch(undelivered)
        .finally(() => this.#underWay.delete(id));
      this.#underWay.set(id, { done, abort, response });
    }
  };

  /** Refuses new requests, and resolves when those under way have been answered. */
  async drain(): Promise<void> {
    this.#isClosing = true;
    await Promise.all([...this.#underWay.values()].map(({ done }) => done));
  }

  abortAll(): void {
    for (const { abort } of this.#underWay.values())
      abort.abort(new Refusal('5.03', 'The server is closing.'));
  }

  async #exchange(request: CoapRequest, abort: AbortController): Promise<CoapReply> {
    const head = readHead(request, this.#local);
    const { address, port } = request.rsinfo;
    // Not by token: a client may take a new one for each block.
    const key = JSON.stringify([
      address,
      port,
      head.method,
      head.headers.host,
      head.url,
      head.headers.accept,
    ]);

    const asked = readBlock(request, 'Block2');
    if (asked && asked.number > 0) {
      const kept = this.#downloads.find(key);
      if (kept) return this.#downloads.cut(key, kept, asked);
      if (head.method !== 'GET') throw new Refusal('4.08', 'The reply is no longer kept.');
    }

    // A node-coap server of the application's own has already joined the blocks, and leaves the option its name.
    const unjoined = readBlock(request, HIDDEN.Block1);
    const block = unjoined ?? readBlock(request, 'Block1');
    const receipt: CoapReply['options'] = block ? { Block1: writeBlock(block) } : {};
    const tag = Buffer.concat(optionBytes(request, REQUEST_TAG)).toString('hex');
    const announced = optionValues(request, 'Size1')[0] as number | undefined;
    const body = unjoined
      ? this.#uploads.add(key + tag, unjoined, request.payload, announced)
      : request.payload;
    if (!body) return { code: '2.31', payload: Buffer.alloc(0), options: receipt };

    const answer = await this.#within(abort, this.#ask(request, head, body, abort));
    const reply = this.#downloads.cut(key, toCoapReply(head, answer), asked);
    return { ...reply, options: { ...reply.options, ...receipt } };
  }

  async #ask({ rsinfo }: CoapRequest, head: Head, body: Buffer, abort: AbortController): Promise<Answer> {
    let context: Context | undefined;
    const { message } = await this.#application.send({
      ...head,
      body: body.length > 0 ? body : undefined,
      signal: abort.signal,
      peer: {
        scheme: 'coap',
        protocol: 'COAP/1.0',
        remoteAddress: rsinfo.address,
        remotePort: rsinfo.port,
        localAddress: this.#local?.address,
        localPort: this.#local?.port,
        onContext: (made) => (context = made),
      },
    });

    // The host's own time-out ends with the headers, and a stream need never end.
    const { handlerTimeout } = this.#application.limits;
    const timer = setTimeout(
      () => abort.abort(new Refusal('5.03', 'The reply did not end in time.')),
      handlerTimeout,
    );
    const chunks: Buffer[] = [];
    let size = 0;
    try {
      for await (const chunk of message as AsyncIterable<Buffer>) {
        size += chunk.length;
        if (size > this.#maxReplySize) {
          throw new RangeError(
            `The reply is larger than maxReplySize, which is ${this.#maxReplySize} bytes.`,
          );
        }
        chunks.push(chunk);
      }
    } finally {
      clearTimeout(timer);
    }
    const { statusCode: status = 500, headers } = message;
    return { status, headers, body: Buffer.concat(chunks), code: context?.response.readCustom(COAP_CODE) };
  }

  // An aborted `send` waits for the handler, which may be the very thing that hangs.
  #within({ signal }: AbortController, answer: Promise<Answer>): Promise<Answer> {
    return new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason as Refusal));
      answer.then(resolve, reject);
    });
  }

  #explain(error: unknown): CoapReply {
    const { log } = this.#application;
    if (error instanceof Refusal) {
      log.debug({ code: error.reply.code }, error.message);
      return error.reply;
    }
    log.error({ err: error }, 'A CoAP request failed.');
    return new Refusal('5.00', 'Internal Server Error').reply;
  }
}
