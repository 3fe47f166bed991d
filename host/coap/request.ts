import type { OutgoingHttpHeaders } from 'node:http';
import { formatAuthority } from '../../stages/context/request/origin.js';
import { HIDDEN, packetOf, type CoapRequest } from './internals.js';
import { Refusal, optionBytes, optionValues } from './message.js';

/** A CoAP request in HTTP's terms, without its body. */
export interface Head {
  readonly method: string;
  readonly url: string;
  readonly headers: OutgoingHttpHeaders;
  /** The entity tags that the client has replies for. */
  readonly tags: readonly Buffer[];
}

export interface LocalAddress {
  readonly address: string;
  readonly port: number;
}

const METHODS: Readonly<Record<string, string>> = {
  '0.01': 'GET',
  '0.02': 'POST',
  '0.03': 'PUT',
  '0.04': 'DELETE',
  '0.06': 'PATCH',
  '0.07': 'PATCH',
};

// The critical options that node-coap knows by name and this server does not implement.
const UNSUPPORTED = ['OSCORE', 'Q-Block1', 'Q-Block2'];

export function readHead(request: CoapRequest, local: LocalAddress | undefined): Head {
  const method = METHODS[request.code];
  if (!method) throw new Refusal('4.05', 'The method is not supported.');
  checkCriticalOptions(request);

  const path = optionBytes(request, 'Uri-Path').map(escape).join('/');
  const query = optionBytes(request, 'Uri-Query').map(escapeArgument).join('&');
  const tags = optionBytes(request, 'ETag', HIDDEN.ETag);
  const mustBeNew = optionValues(request, 'If-None-Match').length > 0;
  const headers = {
    host: hostOf(request, local),
    'content-type': mediaType(request, 'Content-Format'),
    accept: mediaType(request, 'Accept'),
    'if-match': formatTags(optionBytes(request, 'If-Match')),
    'if-none-match': mustBeNew ? '*' : method === 'GET' ? formatTags(tags) : undefined,
  };
  return {
    method,
    url: `/${path}${query && `?${query}`}`,
    headers: Object.fromEntries(Object.entries(headers).filter(([, value]) => value !== undefined)),
    tags,
  };
}

// An odd number marks an option that must not be ignored (RFC 7252, 5.4.1).
function checkCriticalOptions(request: CoapRequest): void {
  for (const option of packetOf(request).options ?? []) {
    const name = String(option.name);
    if (name.startsWith('Proxy-')) throw new Refusal('5.05', 'This server is not a proxy.');
    if (UNSUPPORTED.includes(name) || (Number(name) % 2 === 1 && name !== HIDDEN.Block1)) {
      throw new Refusal('4.02', `Option ${name} is not supported.`);
    }
  }
}

// Options hold decoded bytes, so a slash or a percent sign in one is data and must stay so.
function escape(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(/[^\w.~-]/g, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`);
}

function escapeArgument(bytes: Buffer): string {
  return escape(bytes).replace('%3D', '=');
}

function hostOf(request: CoapRequest, local: LocalAddress | undefined): string {
  const [name] = optionBytes(request, 'Uri-Host');
  const host = name
    ? escape(name)
        .replaceAll('%3A', ':')
        .replace(/^%5B|%5D$/g, '')
    : local?.address;
  return formatAuthority(host ?? 'localhost', local?.port);
}

// A number with no registered type is spelt as in RFC 8075, 6.2.
function mediaType(request: CoapRequest, option: string): string | undefined {
  const [value] = optionValues(request, option);
  if (value === null) throw new Refusal('4.02', `The ${option} option is malformed.`);
  if (typeof value === 'number') return `application/coap-payload; cf=${value}`;
  return value === 'text/plain' ? 'text/plain; charset=utf-8' : (value as string | undefined);
}

function formatTags(tags: readonly Buffer[]): string | undefined {
  if (tags.length === 0) return undefined;
  return tags.some((tag) => tag.length === 0)
    ? '*'
    : tags.map((tag) => `"${tag.toString('hex')}"`).join(', ');
}
