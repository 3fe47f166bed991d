import { TicketError } from '../ticket.js';

export const MAX_TICKET_LENGTH = 256 * 1024;

/**
 * Node's decoders skip what they do not understand. Only the spelling that ASP.NET writes is accepted
 * (unpadded base64url, upper-case hex), so one ticket has one text.
 */
export function decodeText(text: string, encoding: 'base64url' | 'hex', limit = MAX_TICKET_LENGTH): Buffer {
  if (text.length > limit) {
    throw new TicketError('oversized', `The text has ${text.length} characters; the limit is ${limit}.`);
  }
  const bytes = Buffer.from(text, encoding);
  if (text === '' || encodeText(bytes, encoding) !== text) {
    const expected = encoding === 'hex' ? 'upper-case hexadecimal' : 'unpadded base64url';
    throw new TicketError('malformed', `The text is not ${expected}: it is cut short or of another format.`);
  }
  return bytes;
}

export function encodeText(bytes: Buffer, encoding: 'base64url' | 'hex'): string {
  return encoding === 'hex' ? bytes.toString('hex').toUpperCase() : bytes.toString('base64url');
}
