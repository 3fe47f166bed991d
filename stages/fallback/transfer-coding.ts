import { Readable, pipeline, type Transform } from 'node:stream';

const DECODERS = new Map<string, 'createGunzip' | 'createInflate' | 'createBrotliDecompress'>([
  ['gzip', 'createGunzip'],
  ['x-gzip', 'createGunzip'],
  ['deflate', 'createInflate'],
  ['br', 'createBrotliDecompress'],
]);
/** Each decoder holds a window of its own. */
const MOST_CODINGS = 2;

/**
 * Undoes the transfer codings that the parser has left, which is all but a final `chunked`. They concern one
 * connection, so the client is never told of them. `explain` gives the error with which bad data fails.
 */
export async function decodeTransfer(
  body: Buffer | Readable,
  header: string,
  explain: (error: Error) => Error,
): Promise<Buffer | Readable> {
  const codings = (header.toLowerCase().match(/[^\s,]+/g) ?? []).filter((coding) => coding !== 'identity');
  if (codings.at(-1) === 'chunked') codings.pop();
  if (codings.length === 0) return body;
  const names = codings.reverse().flatMap((coding) => DECODERS.get(coding) ?? []);
  if (names.length < codings.length || names.length > MOST_CODINGS) {
    if (body instanceof Readable) body.destroy();
    throw new Error(`The transfer coding "${header}" is not supported.`);
  }

  // Until it has a reader, a body that breaks off must not be an unhandled error.
  const source = body instanceof Readable ? body.on('error', () => undefined) : Readable.from([body]);
  const zlib = await import('node:zlib');
  const decoded = names.reduce<Readable | Transform>(
    (coded, name) => pipeline(coded, zlib[name](), () => undefined),
    source,
  );
  async function* explained(): AsyncGenerator<Buffer> {
    try {
      yield* decoded;
    } catch (error) {
      throw explain(error as Error);
    }
  }
  return Readable.from(explained(), { objectMode: false });
}
