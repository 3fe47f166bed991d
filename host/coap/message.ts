import { finish, packetOf, type CoapRequest, type CoapResponse } from './internals.js';

/** A whole reply, before it is cut into blocks. */
export interface CoapReply {
  readonly code: string;
  readonly payload: Buffer;
  /** A media type, or a Content-Format number. */
  readonly format?: string | number;
  readonly options: Readonly<Record<string, number | Buffer | Buffer[]>>;
}

/** Thrown to answer with a code and a diagnostic payload. */
export class Refusal extends Error {
  readonly reply: CoapReply;

  constructor(code: string, diagnostic: string, options: CoapReply['options'] = {}) {
    super(diagnostic);
    this.reply = { code, payload: Buffer.from(diagnostic), options: { 'Max-Age': 0, ...options } };
  }
}

/** An option's values as node-coap has decoded them. It names the options that it does not know by number. */
export function optionValues(request: CoapRequest, ...names: string[]): unknown[] {
  const { options = [] } = packetOf(request);
  return options.filter(({ name }) => names.includes(String(name))).map(({ value }) => value);
}

export function optionBytes(request: CoapRequest, ...names: string[]): Buffer[] {
  return optionValues(request, ...names).map((value) => Buffer.from(value as Uint8Array | string));
}

export function send(response: CoapResponse, { code, payload, format, options }: CoapReply): void {
  response.statusCode = code;
  for (const [name, value] of Object.entries(options)) response.setOption(name, value);
  try {
    if (format !== undefined) response.setOption('Content-Format', format);
  } catch {
    // A media type with no number, such as HTML, goes without the option.
  }
  finish(response, payload);
}
