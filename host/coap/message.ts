/** The parts of node-coap's request that are read here. They are spelt out so that the package stays optional. */
export interface CoapRequest {
  readonly code: string;
  readonly payload: Buffer;
  readonly rsinfo: { readonly address: string; readonly port: number };
  readonly _packet: {
    readonly messageId?: number;
    readonly confirmable?: boolean;
    readonly reset?: boolean;
    readonly options?: readonly { readonly name: string | number; readonly value: unknown }[];
  };
}

/** Likewise for its response, which is a stream of notifications when the client asks to observe. */
export interface CoapResponse {
  statusCode: string;
  readonly _ackTimer?: NodeJS.Timeout | null;
  _doSend?(payload: Buffer): void;
  setOption(name: string, value: string | number | Buffer | Buffer[]): unknown;
  write(payload: Buffer): unknown;
  end(): unknown;
  reset(): unknown;
  on(event: 'error', listener: (error: Error) => void): unknown;
}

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
  const { options = [] } = request._packet;
  return options.filter(({ name }) => names.includes(String(name))).map(({ value }) => value);
}

export function optionBytes(request: CoapRequest, ...names: string[]): Buffer[] {
  return optionValues(request, ...names).map((value) => Buffer.from(value as Uint8Array | string));
}

/** Under these names `coapServer` hides options from node-coap, which would mishandle them. */
export const HIDDEN = { ETag: '4', Observe: '6', Block1: '27' } as const;

export function send(response: CoapResponse, { code, payload, format, options }: CoapReply): void {
  response.statusCode = code;
  for (const [name, value] of Object.entries(options)) response.setOption(name, value);
  try {
    if (format !== undefined) response.setOption('Content-Format', format);
  } catch {
    // A media type with no number, such as HTML, goes without the option.
  }
  if (response._doSend) {
    // A reply without the Observe option tells the client that no more will follow.
    response._doSend(payload);
    return;
  }
  // Given to `end`, the payload would be cut into blocks a second time.
  if (payload.length > 0) response.write(payload);
  response.end();
}
