import { StagehostError } from '../../../stages/base/errors.js';
import { TicketError } from '../../tickets/ticket.js';

type Encoding = 'base64url' | 'hex';

export const MAX_TICKET_LENGTH = 256 * 1024;

/**
 * Node's decoders skip what they do not understand. Only the spelling that ASP.NET writes is accepted
 * (unpadded base64url, upper-case hex), so one ticket has one text.
 */
export function decodeText(text: string, encoding: Encoding, limit = MAX_TICKET_LENGTH): Buffer {
  if (text.length > limit) {
    throw new TicketError('oversized', `The text has ${text.length} characters; the limit is ${limit}.`);
  }
  const bytes = Buffer.from(text, encoding);
  if (text === '' || spell(bytes, encoding) !== text) {
    const expected = encoding === 'hex' ? 'upper-case hexadecimal' : 'unpadded base64url';
    throw new TicketError('malformed', `The text is not ${expected}: it is cut short or of another format.`);
  }
  return bytes;
}

export function encodeText(bytes: Buffer, encoding: Encoding, limit = MAX_TICKET_LENGTH): string {
  const text = spell(bytes, encoding);
  checkWrittenSize(text.length, limit);
  return text;
}

/** `HttpServerUtility.UrlTokenEncode`: base64url, then the number of `=` that were left off. */
export function encodeUrlToken(bytes: Buffer): string {
  const text = encodeText(bytes, 'base64url');
  return text + paddingOf(text);
}

export function decodeUrlToken(token: string): Buffer {
  const text = token.slice(0, -1);
  if (token === text + paddingOf(text)) return decodeText(text, 'base64url');
  throw new TicketError('malformed', 'The text is not a URL token: it is cut short or of another format.');
}

function paddingOf(base64url: string): string {
  return String(-base64url.length & 3);
}

/** A ticket that could not be read back must fail at sign-in, not on the next request. */
export function checkWrittenSize(size: number, limit: number): void {
  if (size <= limit) return;
  throw new StagehostError(
    'SH_TICKET_SIZE',
    `The ticket takes ${size} bytes and its format allows ${limit}. Put fewer claims or less data in it.`,
  );
}

function spell(bytes: Buffer, encoding: Encoding): string {
  return encoding === 'hex' ? bytes.toString('hex').toUpperCase() : bytes.toString('base64url');
}
