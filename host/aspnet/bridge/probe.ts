import { StagehostError } from '../../../stages/base/errors.js';
import type { Logger } from '../../../stages/base/logger.js';
import type { BridgeClient } from './client.js';
import { answerOf } from './faults.js';
import type { SharedNames } from './protocol.js';

const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/;

/** Greets the bridge at start-up, and for each readiness check. */
export class Probe {
  /** With `preserveHost`, the old app may know only its public name, which the host's own call does not have. */
  #isConclusive: boolean;

  constructor(
    private readonly client: BridgeClient,
    private readonly onGreeting: (names: SharedNames) => Promise<void> | undefined,
  ) {
    this.#isConclusive = !client.upstream.options.preserveHost;
  }

  /** A mistake stops the start. An old app that is down does not, since it may be starting too. */
  async start(log: Logger): Promise<void> {
    const { protocol, hostname, origin } = this.client.upstream.url;
    if (protocol === 'http:' && !LOOPBACK.test(hostname)) {
      log.warn(
        { code: 'SH_BRIDGE_PLAIN_HTTP' },
        `The bridge's key goes to ${origin} in plain HTTP, where the network can read it. Give the fallback an https address.`,
      );
    }
    try {
      await this.#greet();
    } catch (error) {
      if (error instanceof StagehostError && this.#isConclusive) throw error;
      log.warn({ err: error }, `The bridge did not answer. ${(error as Error).message}`);
    }
  }

  async check(): Promise<void> {
    try {
      await this.#greet();
    } catch (error) {
      if (this.#isConclusive || !(error instanceof StagehostError)) throw error;
    }
  }

  async #greet(): Promise<void> {
    const reply = await this.client.send({ action: 'hello' });
    // The server lets nobody in without Windows credentials, so only a user's call can tell more.
    if (reply.status === 401 && reply.headers['www-authenticate']) return;
    const names = answerOf(reply) as SharedNames;
    this.#isConclusive = true;
    await this.onGreeting(names);
  }
}
