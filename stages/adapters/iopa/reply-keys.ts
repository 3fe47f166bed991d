import { STATUS_CODES } from 'node:http';
import type { Writable } from 'node:stream';
import { lazily } from '../../base/lazily.js';
import type { Key, KeyTable } from '../../context/keys/iopa-map.js';
import type { ReplyKeys1, ReplyKeys4 } from '../../context/response/iopa-reply.js';
import type { Reply } from '../../context/response/reply.js';
import { COAP_CODE, statusOfCoapCode } from './coap-status.js';
import { headerObject, replaceHeaders } from './headers.js';

const reasonPhrase: Key<Reply, string> = {
  get: (reply) => reply.statusText || (STATUS_CODES[reply.statusCode] ?? ''),
  set: (reply, text) => (reply.statusText = typeof text === 'string' ? text : ''),
};

export const replyKeys1: KeyTable<Reply, ReplyKeys1> = {
  'iopa.StatusCode': { get: (reply) => (isUntouched(reply) ? null : reply.statusCode), set: setStatus },
  'iopa.ReasonPhrase': reasonPhrase,
  'iopa.Headers': { get: lazily(headerObject), set: replaceHeaders },
  'iopa.Body': {
    get: (reply) => reply.writer.guarded(),
    set(reply, body) {
      // IOPA 1 middleware filters a body by putting its own stream in front of the one that it found.
      if (typeof (body as Partial<Writable> | undefined)?.write === 'function')
        reply.writeCustom('iopa.Body', body);
      else setBody(reply, body);
    },
  },
  'iopa.HeadersSent': { get: (reply) => reply.headersSent },
  'iopa.WriteHead': { get: (reply) => reply.writeHead.bind(reply) },
  'iopa.SetHeader': { get: (reply) => reply.setHeader.bind(reply) },
  'iopa.GetHeader': { get: (reply) => reply.getHeader.bind(reply) },
  'iopa.RemoveHeader': { get: (reply) => reply.removeHeader.bind(reply) },
};

export const replyKeys4: KeyTable<Reply, ReplyKeys4> = {
  'iopa.StatusCode': { get: (reply) => reply.statusCode, set: setStatus },
  'iopa.StatusText': reasonPhrase,
  'iopa.Headers': { get: (reply) => reply.headers, set: replaceHeaders },
  'iopa.Body': { get: (reply) => reply.body, set: setBody },
  'iopa.IsFinalized': { get: (reply) => reply.isAnswered },
};

function isUntouched(reply: Reply): boolean {
  return reply.revision === 0 && reply.statusCode === 200 && !reply.headersSent && !reply.isAnswered;
}

function setStatus(reply: Reply, status: unknown): void {
  const ofCode = statusOfCoapCode(status);
  reply.statusCode = ofCode ?? Number(status ?? 200);
  if (ofCode) reply.writeCustom(COAP_CODE, status);
  else reply.deleteCustom(COAP_CODE);
}

function setBody(reply: Reply, body: unknown): void {
  reply.send(body ?? undefined);
}
