import type { Context } from '../context/context.js';

const EXTENSION =
  /\.(?:css|m?js|map|png|jpe?g|gif|svg|webp|avif|ico|bmp|woff2?|ttf|otf|eot|wasm|webmanifest)$/i;
/** What ASP.NET serves for a page's sake under other names. */
const RESOURCE = /\/(?:(?:web|script)resource\.axd$|robots\.txt$|bundles\/|content\/css$)/i;
// An image with no extension is likely to be a handler's work.
const TYPE = /^(?:text\/css|(?:text|application)\/(?:x-)?javascript|font\/)/i;

export function isStaticPath(path: string): boolean {
  return EXTENSION.test(path) || RESOURCE.test(path);
}

/** Whether a request that no route claimed was for a style, a script, an image or a font. */
export function isStaticRequest({ method, target, headers, response, handlerMapping }: Context): boolean {
  if (method !== 'GET' && method !== 'HEAD') return false;
  if (handlerMapping.endpoint?.kind === 'file' || isStaticPath(target.path.decoded)) return true;
  // A 304 has no type of its own.
  return response.statusCode === 304
    ? /^(?:style|script|font)$/.test(headers.get('sec-fetch-dest') ?? '')
    : TYPE.test(response.headers.get('content-type') ?? '');
}
