import secureJson from 'secure-json-parse';
import { HttpError, toError } from '../errors.js';
import type { Context } from './context.js';

export function readBytes(context: Context): Promise<Buffer> {
  return context.requestBody.read();
}

export async function readText(context: Context): Promise<string> {
  return new TextDecoder().decode(await readBytes(context));
}

export async function readJson(context: Context): Promise<unknown> {
  const text = await readText(context);
  try {
    return secureJson.parse(text);
  } catch (error) {
    throw new HttpError(400, `The body is not valid JSON: ${toError(error).message}`);
  }
}

export async function readFormData(context: Context): Promise<FormData> {
  const headers = { 'content-type': context.headers.get('content-type') ?? '' };
  const bytes = await readBytes(context);
  try {
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- the body is already bounded
    return await new Response(bytes, { headers }).formData();
  } catch {
    throw new HttpError(400, 'The body is not a valid form.');
  }
}
