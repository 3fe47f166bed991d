import { load } from '../base/libraries.js';
import type { Context } from '../context/context.js';
import { varyOn } from '../context/response/vary.js';
import type { Folder } from './folder.js';

/** The smaller first. */
const SUFFIXES = { br: '.br', gzip: '.gz' };

/** The compressed copy of a file that this client should get, if there is one. */
export async function chooseVariant(
  { incoming, response }: Context,
  folder: Folder,
  file: string,
): Promise<{ path: string; encoding: string } | undefined> {
  const found = await Promise.all(
    Object.entries(SUFFIXES).map(async ([encoding, suffix]) => {
      const path = await folder.findBeside(file, suffix);
      return path === undefined ? [] : [{ path, encoding }];
    }),
  );
  const variants = found.flat();
  if (variants.length === 0) return undefined;
  varyOn(response, 'Accept-Encoding');
  // Whoever asks for a range means the file's own bytes.
  if (incoming.headers.range !== undefined) return undefined;

  const accept = load('accepts')(incoming);
  const best = accept.encodings([...variants.map(({ encoding }) => encoding), 'identity']);
  // Browsers list gzip first and mean nothing by it, so only weights count as a preference.
  const hasWeights = String(incoming.headers['accept-encoding']).includes(';');
  return variants.find(({ encoding }) => (hasWeights ? encoding === best : accept.encodings(encoding)));
}
