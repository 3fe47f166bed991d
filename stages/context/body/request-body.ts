import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { HttpError, StagehostError } from '../../base/errors.js';
import type { Limits } from '../request/limits.js';
import { cutOff, streamRest, wasReset, type Http2Aware } from './stream-rest.js';

const EMPTY = Buffer.alloc(0);

/** The request body as it was sent. Whoever reads it first, later readers get the same bytes. */
export class RequestBody {
  /** The host's, until the request's path is found to have its own. */
  limits: Limits;
  readonly #req: IncomingMessage;
  readonly #routeLimit: () => number | undefined;
  #whole: Promise<Buffer> | undefined;
  #isCollecting = false;
  /** What middleware has taken from `req`, up to the replay limit. */
  #taken: Buffer[] = [];
  #takenSize = 0;

  constructor(req: IncomingMessage, limits: Limits, routeLimit: () => number | undefined) {
    this.#req = req;
    this.limits = limits;
    this.#routeLimit = routeLimit;
  }

  /** The most that `read` accepts. */
  get limit(): number {
    return this.#routeLimit() ?? this.limits.bodySize;
  }

  get isPresent(): boolean {
    const { headers, httpVersionMajor, stream } = this.#req as Http2Aware;
    if (headers['content-length'] !== undefined) return Number(headers['content-length']) > 0;
    return httpVersionMajor === 2 ? !stream?.endAfterHeaders : headers['transfer-encoding'] !== undefined;
  }

  get isUsed(): boolean {
    return this.#whole !== undefined || this.#takenSize > 0;
  }

  /** Notes a chunk that middleware read from `req`. */
  record(chunk: Buffer | string): void {
    if (this.#isCollecting) return;
    const bytes = toBytes(chunk, this.#req);
    this.#takenSize += bytes.length;
    if (this.#takenSize <= this.limits.replaySize) this.#taken.push(bytes);
    else this.#taken = [];
  }

  /** The whole body. The first caller's limit counts. */
  read(limit = this.limit): Promise<Buffer> {
    return (this.#whole ??= this.isPresent ? this.#collect(limit) : Promise.resolve(EMPTY));
  }

  /** The whole body if all of it has been read and kept, without reading any more. */
  async kept(): Promise<Buffer | undefined> {
    if (this.#whole) return this.#whole.catch(() => undefined);
    const isKept = this.#req.readableEnded && this.#takenSize <= this.limits.replaySize;
    return isKept ? Buffer.concat(this.#taken) : undefined;
  }

  /** The whole body from its first byte, with no limit on the part that nobody has read yet. Destroying it spares `req`. */
  stream(): Readable {
    const whole = this.#whole;
    if (!whole) return streamRest(this.#req, this.#replayable());
    async function* replay(bytes: Promise<Buffer>): AsyncGenerator<Buffer> {
      yield await bytes;
    }
    return Readable.from(replay(whole), { objectMode: false });
  }

  #replayable(): Buffer[] {
    const { replaySize } = this.limits;
    if (this.#takenSize <= replaySize) return [...this.#taken];
    throw new HttpError(413, `Middleware has read the body, and only ${replaySize} bytes can be read again.`);
  }

  #collect(limit: number): Promise<Buffer> {
    const req = this.#req;
    const { bodyTimeout } = this.limits;
    this.#isCollecting = true;
    const declared = Number(req.headers['content-length']);

    return new Promise((resolve, reject) => {
      const chunks = this.#replayable();
      let size = this.#takenSize;
      if (declared > limit || size > limit) throw tooLarge(limit);
      if (wasReset(req)) throw cutOff();
      if (req.readableEnded && size === 0 && declared > 0) throw readElsewhere();
      if (req.readableEnded) return resolve(Buffer.concat(chunks));
      if (req.destroyed) throw cutOff();

      // The bytes are copied as the parser delivers them and stay in `req`, for a body parser that comes later.
      const push = req.push.bind(req);
      const finish = (error?: HttpError): void => {
        clearTimeout(timer);
        req.off('close', leave).push = push;
        if (error) reject(error);
        else resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
      };
      const take = (chunk: Buffer | null): void => {
        if (chunk === null) return finish(wasReset(req) ? cutOff() : undefined);
        chunks.push(chunk);
        if ((size += chunk.length) > limit) finish(tooLarge(limit));
      };
      const leave = (): void => finish(cutOff());
      const timer = setTimeout(() => finish(tooSlow(bodyTimeout)), bodyTimeout).unref();

      // Reading also asks for more, which is what sends `100 Continue`.
      const arrived = req.read() as Buffer | string | null;
      if (arrived !== null) req.unshift(arrived, req.readableEncoding ?? undefined);
      const copyingPush = (chunk: Buffer | null): boolean => {
        push(chunk);
        take(chunk);
        // The limit bounds the buffer, so there is no need to hold the client up.
        return true;
      };
      req.on('close', leave).push = copyingPush;
      if (arrived !== null) take(toBytes(arrived, req));
      if ((req as Buffering)._readableState.ended) take(null);
    });
  }
}

type Buffering = IncomingMessage & { _readableState: { ended: boolean } };

function toBytes(chunk: Buffer | string, req: IncomingMessage): Buffer {
  return typeof chunk === 'string' ? Buffer.from(chunk, req.readableEncoding ?? 'utf8') : chunk;
}

// Closing the connection spares reading the rest of a body that was refused.
const CLOSE = { headers: { connection: 'close' } };

export function tooLarge(limit: number): HttpError {
  return new HttpError(413, `The body is larger than the limit of ${limit} bytes.`, CLOSE);
}

function tooSlow(timeout: number): HttpError {
  return new HttpError(408, `The body did not arrive within ${timeout} ms.`, CLOSE);
}

function readElsewhere(): StagehostError {
  return new StagehostError(
    'SH_BODY_CONSUMED',
    'The outer app read the body first. Mount the host before its parser.',
  );
}
