import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { HttpError, StagehostError } from '../errors.js';
import type { Limits } from './limits.js';

const EMPTY = Buffer.alloc(0);

/** The request body as it was sent. Whoever reads it first, later readers get the same bytes. */
export class RequestBody {
  readonly #req: IncomingMessage;
  readonly #limits: Limits;
  readonly #routeLimit: () => number | undefined;
  #whole: Promise<Buffer> | undefined;
  /** What middleware has taken from `req`, up to the replay limit. */
  #taken: Buffer[] = [];
  #takenSize = 0;

  constructor(req: IncomingMessage, limits: Limits, routeLimit: () => number | undefined) {
    this.#req = req;
    this.#limits = limits;
    this.#routeLimit = routeLimit;
  }

  /** The most that `read` accepts. */
  get limit(): number {
    return this.#routeLimit() ?? this.#limits.bodySize;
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
    if (this.#whole) return;
    const bytes =
      typeof chunk === 'string' ? Buffer.from(chunk, this.#req.readableEncoding ?? 'utf8') : chunk;
    this.#takenSize += bytes.length;
    if (this.#takenSize <= this.#limits.replaySize) this.#taken.push(bytes);
    else this.#taken = [];
  }

  /** The whole body. The first caller's limit counts. */
  read(limit = this.limit): Promise<Buffer> {
    return (this.#whole ??= this.isPresent ? this.#collect(limit) : Promise.resolve(EMPTY));
  }

  /** The whole body if all of it has been read and kept, without reading any more. */
  async kept(): Promise<Buffer | undefined> {
    if (this.#whole) return this.#whole.catch(() => undefined);
    const isKept = this.#req.readableEnded && this.#takenSize <= this.#limits.replaySize;
    return isKept ? Buffer.concat(this.#taken) : undefined;
  }

  /** The whole body from its first byte, with no limit on the part that nobody has read yet. Destroying it spares `req`. */
  stream(): Readable {
    const whole = this.#whole;
    const taken = whole ? [] : this.#replayable();
    const req = this.#req;
    async function* replay(): AsyncGenerator<Buffer> {
      yield* whole ? [await whole] : taken;
      if (!whole && !req.readableEnded) yield* req.iterator({ destroyOnReturn: false });
      if (!whole && wasReset(req)) throw cutOff();
    }
    return Readable.from(replay(), { objectMode: false });
  }

  #replayable(): Buffer[] {
    const { replaySize } = this.#limits;
    if (this.#takenSize <= replaySize) return [...this.#taken];
    throw new HttpError(413, `Middleware has read the body, and only ${replaySize} bytes can be read again.`);
  }

  #collect(limit: number): Promise<Buffer> {
    const req = this.#req;
    const { bodyTimeout } = this.#limits;
    const declared = Number(req.headers['content-length']);

    return new Promise((resolve, reject) => {
      const chunks = this.#replayable();
      let size = this.#takenSize;
      if (declared > limit || size > limit) throw tooLarge(limit);
      if (wasReset(req)) throw cutOff();
      if (req.readableEnded && size === 0 && declared > 0) throw readElsewhere();
      if (req.readableEnded) return resolve(Buffer.concat(chunks));
      if (req.destroyed) throw cutOff();

      const finish = (error?: HttpError): void => {
        clearTimeout(timer);
        req.off('readable', drain).off('end', finish).off('close', leave);
        if (error) return reject(error);
        const bytes = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
        // Putting the bytes back before 'end' fires lets a later body parser read `req` as if it were first.
        if (!req.readableEnded) req.unshift(bytes);
        resolve(bytes);
      };
      const drain = (): void => {
        for (let chunk: Buffer | string | null; (chunk = req.read() as typeof chunk) !== null;) {
          const bytes =
            typeof chunk === 'string' ? Buffer.from(chunk, req.readableEncoding ?? 'utf8') : chunk;
          size += bytes.length;
          if (size > limit) return finish(tooLarge(limit));
          chunks.push(bytes);
        }
        if (size === declared || (req.httpVersionMajor === 1 && req.complete)) finish();
      };
      const leave = (): void => finish(cutOff());
      const timer = setTimeout(() => finish(tooSlow(bodyTimeout)), bodyTimeout);
      req.on('readable', drain).on('end', finish).on('close', leave);
    });
  }
}

type Http2Aware = IncomingMessage & { stream?: { endAfterHeaders: boolean; aborted: boolean } };

// When an HTTP/2 client leaves, Node discards what it had sent and ends `req` as if that were the whole body.
function wasReset({ stream }: Http2Aware): boolean {
  return stream?.aborted === true;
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

function cutOff(): HttpError {
  return new HttpError(400, 'The connection closed before the end of the body.');
}
