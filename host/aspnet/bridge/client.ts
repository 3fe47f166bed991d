import type { Context } from '../../../stages/context/context.js';
import { BRIDGE_FOLDER, BRIDGE_KEY_HEADER } from '../../../stages/fallback/bridge-address.js';
import {
  callerHeaderWriter,
  sendOwnRequest,
  type CallerHeaderWriter,
} from '../../../stages/fallback/own-request.js';
import type { Upstream } from '../../../stages/fallback/upstream.js';
import type { BridgeReply } from './faults.js';
import { VERSION, handlerOf, type Call } from './protocol.js';

export interface CallOptions {
  /** From `headersOf`. Without them, the call is the host's own. */
  readonly headers?: readonly string[];
  /** Sends the call over this client's own connection to the old app, as Windows authentication needs. */
  readonly pinnedTo?: Context;
  readonly timeout?: number;
}

/** Calls the bridge over the fallback's connections. */
export class BridgeClient {
  readonly headersOf: CallerHeaderWriter;
  readonly #key: string;

  constructor(
    readonly upstream: Upstream,
    key: string,
    readonly timeout: number,
  ) {
    this.#key = key;
    this.headersOf = callerHeaderWriter(upstream);
  }

  async send(call: Call, options: CallOptions = {}): Promise<BridgeReply> {
    const { url, base } = this.upstream;
    const {
      headers = ['Host', url.host, 'X-Forwarded-Proto', 'https'],
      pinnedTo,
      timeout = this.timeout,
    } = options;
    const path = `${base.encoded}/${BRIDGE_FOLDER}/${handlerOf(call)}`;
    const request = {
      method: 'POST',
      path,
      headers: [...headers, BRIDGE_KEY_HEADER, this.#key, 'Content-Type', 'application/json'],
      body: Buffer.from(JSON.stringify({ version: VERSION, ...call })),
    };
    const { body, ...head } = await sendOwnRequest(this.upstream, request, timeout, pinnedTo);
    return { ...head, url: url.origin + path, text: body.toString() };
  }
}
