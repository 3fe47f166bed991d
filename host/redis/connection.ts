import { StagehostError, toError } from '../../stages/base/errors.js';
import { silentLogger, type Logger } from '../../stages/base/logger.js';
import { loadPeer } from '../core/peer.js';

export type Command = readonly (string | Buffer)[];

/** node-redis's own options. They are typed loosely so that these declarations compile without that package. */
export interface ClientOptions {
  readonly socket?: object;
  readonly [option: string]: unknown;
}

/** The part of node-redis that is used. */
interface NodeRedis {
  readonly RESP_TYPES: { readonly BLOB_STRING: number };
  createClient(options: ClientOptions): Client;
}

interface Client {
  readonly isOpen: boolean;
  readonly isReady: boolean;
  on(event: string, listener: (error: unknown) => void): unknown;
  connect(): Promise<unknown>;
  sendCommand(command: Command, options?: object): Promise<unknown>;
  destroy(): void;
}

const LONGEST_RETRY = 1000;

/** One connection that keeps reconnecting. While it is down commands fail at once, and none waits past the time-out. */
export class RedisConnection {
  log: Logger = silentLogger;
  readonly #redis = loadPeer('redis') as NodeRedis;
  readonly #asBytes = { typeMapping: { [this.#redis.RESP_TYPES.BLOB_STRING]: Buffer } };
  readonly #options: ClientOptions;
  readonly #timeout: number;
  #client: Client;
  #opening: Promise<void> | undefined;
  /** Why the connection is down. */
  #fault: Error | undefined;
  #isClosed = false;

  constructor(options: ClientOptions, timeout: number) {
    this.#options = options;
    this.#timeout = timeout;
    try {
      this.#client = this.#createClient();
    } catch (error) {
      // The cause is left out, because it may quote a URL with a password.
      throw new StagehostError(
        'SH_BAD_OPTION',
        `Redis's options cannot be used (${toError(error).name}). The url looks like redis://user:password@host:6379/0.`,
      );
    }
  }

  /** Resolves when the first attempt to connect is over, whatever came of it. */
  open(): Promise<void> {
    return (this.#opening ??= new Promise((resolve) => {
      const timer = setTimeout(resolve, 5 * this.#timeout).unref();
      const settle = (): void => {
        clearTimeout(timer);
        resolve();
      };
      this.#client.on('ready', settle);
      this.#client.on('error', settle);
      this.#connect();
    }));
  }

  send<T>(...command: Command): Promise<T> {
    return this.#send(command) as Promise<T>;
  }

  sendForBytes(...command: Command): Promise<Buffer | null> {
    return this.#send(command, this.#asBytes) as Promise<Buffer | null>;
  }

  dispose(): void {
    this.#isClosed = true;
    if (this.#client.isOpen) this.#client.destroy();
  }

  async #send(command: Command, options?: object): Promise<unknown> {
    if (this.#isClosed) throw new StagehostError('SH_CLOSED', 'The host has closed its connection to Redis.');
    if (!this.#client.isReady) await this.open();
    const client = this.#client;
    if (!client.isReady) throw new Error('Redis is not connected.', { cause: this.#fault });

    let isAnswered = false;
    // The immediate lets an answer be read that arrived while this process was too busy to look.
    const timer = setTimeout(() => setImmediate(() => isAnswered || this.#replace(client)), this.#timeout);
    try {
      return await client.sendCommand(command, options);
    } catch (error) {
      throw client === this.#client ? error : (this.#fault ?? error);
    } finally {
      isAnswered = true;
      clearTimeout(timer);
    }
  }

  // Answers come in order, so everything behind a late one is late too. Dropping the connection fails them all now.
  #replace(client: Client): void {
    if (client !== this.#client || this.#isClosed) return;
    this.#report(new Error(`Redis did not answer within ${this.#timeout} ms.`));
    this.#client = this.#createClient();
    client.destroy();
    this.#connect();
  }

  #createClient(): Client {
    const reconnectStrategy = (retries: number): number => Math.min(50 * 2 ** retries, LONGEST_RETRY);
    const socket = { ...this.#options.socket, reconnectStrategy };
    const options = { ...this.#options, socket, RESP: 2, disableOfflineQueue: true };
    const client = this.#redis.createClient(options);
    client.on('error', (error) => this.#report(toError(error)));
    client.on('ready', () => {
      if (this.#fault) this.log.info('Redis is connected again.');
      this.#fault = undefined;
    });
    return client;
  }

  #connect(): void {
    // Failures arrive as 'error' events. The promise rejects only when the client is destroyed.
    if (!this.#isClosed) this.#client.connect().catch(() => undefined);
  }

  #report(fault: Error): void {
    if (!this.#fault && !this.#isClosed)
      this.log.error({ err: fault }, 'Redis is unavailable. Reconnecting.');
    this.#fault = fault;
  }
}
