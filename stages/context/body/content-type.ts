import { MIMEType } from 'node:util';

export const URL_ENCODED = 'application/x-www-form-urlencoded';
export const MULTIPART = 'multipart/form-data';

export interface MediaType {
  /** In lower case and without parameters. Empty when the header is missing or malformed. */
  readonly essence: string;
  readonly charset?: string | undefined;
  readonly boundary?: string | undefined;
}

const NONE: MediaType = { essence: '' };

// Requests nearly always repeat the header of the one before.
let last: { header: string; type: MediaType } = { header: '', type: NONE };

/** Reads a `Content-Type` as leniently as a browser does. */
export function mediaTypeOf(header = ''): MediaType {
  if (header !== last.header) last = { header, type: parse(header) };
  return last.type;
}

export function isForm(essence: string): boolean {
  return essence === URL_ENCODED || essence === MULTIPART;
}

function parse(header: string): MediaType {
  try {
    const { essence, params } = new MIMEType(header);
    return {
      essence,
      charset: params.get('charset') ?? undefined,
      boundary: params.get('boundary') ?? undefined,
    };
  } catch {
    return NONE;
  }
}
