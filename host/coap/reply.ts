import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { unescape } from 'node:querystring';
import { statusOfCoapCode } from '../../stages/adapters/iopa/coap-status.js';
import { Refusal, type CoapReply } from './message.js';
import type { Head } from './request.js';

/** What the host answered. */
export interface Answer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  /** The CoAP code that the application named, if it did. */
  readonly code: unknown;
}

// The statuses whose CoAP code has the same digits. Any other becomes the first code of its class.
const SHARED = [201, 401, 403, 404, 405, 406, 409, 412, 413, 415, 422, 429, 501, 502, 503, 504];
const SUCCESS: Readonly<Record<string, string>> = { GET: '2.05', DELETE: '2.02' };
const LONGEST_LOCATION = 512;

export function toCoapReply(head: Head, answer: Answer): CoapReply {
  const { headers, body } = answer;
  const code = codeOf(head.method, answer);
  const isSuccess = code.startsWith('2');
  const tag = isSuccess && headers.etag !== undefined ? entityTag(headers.etag) : undefined;
  const options = {
    'Max-Age': maxAge(answer),
    ...(tag && { ETag: tag }),
    ...(code === '2.01' && headers.location !== undefined && locationOptions(headers.location, head)),
  };
  if (code === '2.05' && head.tags.some((known) => tag?.equals(known))) {
    return { code: '2.03', payload: Buffer.alloc(0), options };
  }
  if (body.length === 0) return { code, payload: body, options };

  const format = headers['content-encoding'] ? undefined : formatOf(headers['content-type']);
  const accepted = formatOf(head.headers.accept as string | undefined);
  if (isSuccess && accepted !== undefined && accepted !== format) {
    throw new Refusal('4.06', 'The reply is not available in the accepted format.');
  }
  return { code, payload: body, format, options };
}

/** Eight bytes that stand for any content. */
export function digest(content: string | Buffer): Buffer {
  return createHash('sha256').update(content).digest().subarray(0, 8);
}

function codeOf(method: string, { status, code }: Answer): string {
  if (statusOfCoapCode(code) === status) return code as string;
  if (SHARED.includes(status)) return String(status).replace(/^\d/, '$&.');
  if (status === 304) return '2.03';
  if (status === 410) return '4.04';
  if (status >= 400) return status < 500 ? '4.00' : '5.00';
  if (status >= 200 && status < 300) return SUCCESS[method] ?? '2.04';
  throw new Refusal('5.00', `The application answered ${status}, which CoAP cannot express.`);
}

// A CoAP tag is one to eight bytes. Only a tag that spells such bytes can be turned back for If-Match.
function entityTag(etag: string): Buffer {
  const hex = /^"((?:[\da-f]{2}){1,8})"$/.exec(etag)?.[1];
  return hex ? Buffer.from(hex, 'hex') : digest(etag);
}

// Without the option a CoAP reply may be cached for a minute, by anyone, so it is always sent.
function maxAge({ status, headers }: Answer): number {
  const control = headers['cache-control'] ?? '';
  const lifetime = /\b(?:no-store|no-cache|private)\b/i.test(control)
    ? ''
    : /\bmax-age=(\d+)/i.exec(control)?.[1];
  const seconds = Number(status === 429 || status === 503 ? headers['retry-after'] : lifetime);
  return seconds > 0 ? Math.min(Math.floor(seconds), 2 ** 32 - 1) : 0;
}

function locationOptions(location: string, head: Head): CoapReply['options'] {
  const { pathname, search } = new URL(location, `http://localhost${head.url}`);
  if (pathname.length + search.length > LONGEST_LOCATION) {
    throw new Refusal('5.00', `The reply's location is longer than ${LONGEST_LOCATION} characters.`);
  }
  const decode = (part: string): Buffer => Buffer.from(unescape(part));
  return {
    'Location-Path': pathname.slice(1).split('/').map(decode),
    'Location-Query': search ? search.slice(1).replaceAll('+', ' ').split('&').map(decode) : [],
  };
}

// CoAP's text formats are all UTF-8, so text in another charset has none.
function formatOf(contentType: string | undefined): string | number | undefined {
  const [type = '', ...parameters] = (contentType ?? '').toLowerCase().split(/\s*;\s*/);
  const number = /^application\/coap-payload$/.test(type) && /^cf=(\d{1,5})$/.exec(parameters[0] ?? '')?.[1];
  if (number) return Number(number) <= 0xffff ? Number(number) : undefined;
  const kept = parameters.filter((parameter) => !/^charset="?(?:utf-8|us-ascii)"?$/.test(parameter));
  if (type === '' || kept.some((parameter) => parameter.startsWith('charset='))) return undefined;
  return [type, ...kept].join('; ');
}
