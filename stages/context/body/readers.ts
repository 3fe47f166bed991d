import type { IncomingMessage } from 'node:http';
import { after } from '../../base/awaitable.js';
import { HttpError } from '../../base/errors.js';
import type { Limits } from '../request/limits.js';
import { decodeText, wideCharsetOf } from './charset.js';
import { decompress } from './content-encoding.js';
import { MULTIPART, URL_ENCODED, isForm, mediaTypeOf, type MediaType } from './content-type.js';
import { parseUrlEncoded, type FormEntry } from './form.js';
import { parseJson } from './json.js';
import type { RequestBody } from './request-body.js';

/** What the readers need of a context. */
interface BodySource {
  readonly incoming: IncomingMessage;
  readonly requestBody: RequestBody;
  readonly runtime: { readonly limits: Limits };
}

/** The body, decompressed. The size limit holds both before and after. */
export function readBytes({ requestBody, incoming }: BodySource): Promise<Buffer> {
  const encoding = incoming.headers['content-encoding'];
  const sent = requestBody.read();
  return encoding ? sent.then((bytes) => decompress(bytes, encoding, requestBody.limit)) : sent;
}

export function readText(context: BodySource): Promise<string> {
  return readBytes(context).then((bytes) => decodeText(bytes, typeOf(context).charset));
}

export function readJson(context: BodySource, parse = parseJson): Promise<unknown> {
  return readBytes(context).then((bytes) => {
    const { charset } = typeOf(context);
    const isOpen = charset === undefined || /^utf-?(?:8|16|32)$/i.test(charset);
    const text = decodeText(bytes, (isOpen ? wideCharsetOf(bytes) : undefined) ?? charset);
    return after(text, (json) => parse(json, context.runtime.limits.depth));
  });
}

export async function readFormEntries(context: BodySource): Promise<FormEntry[]> {
  const type = typeOf(context);
  if (!isForm(type.essence)) {
    throw new HttpError(415, `The body is not a form. Send ${URL_ENCODED} or ${MULTIPART}.`);
  }
  const bytes = await readBytes(context);
  const { parameters } = context.runtime.limits;
  const entries =
    type.essence === MULTIPART
      ? await (await import('./multipart.js')).parseMultipart(bytes, type, parameters)
      : await parseUrlEncoded(bytes, type.charset, parameters);
  if (entries.some(([name]) => name === '__proto__')) {
    throw new HttpError(400, 'The form has a forbidden field: __proto__.');
  }
  return entries;
}

export async function readFormData(context: BodySource): Promise<FormData> {
  const form = new FormData();
  for (const [name, value] of await readFormEntries(context)) form.append(name, value);
  return form;
}

function typeOf(context: BodySource): MediaType {
  return mediaTypeOf(context.incoming.headers['content-type']);
}
