import { toError } from '../../base/errors.js';
import type { Context } from '../../context/context.js';
import type { Middleware, Next } from '../../pipeline/entries.js';

export type IopaMiddleware = (this: Context, next: Next) => unknown;
export type IopaCallbackMiddleware = (
  this: Context,
  next: Next,
  callback: (error?: unknown) => void,
) => unknown;

export function adaptIopa(middleware: IopaMiddleware): Middleware {
  return (context, next) => middleware.call(context, next);
}

export function adaptIopaCallback(middleware: IopaCallbackMiddleware): Middleware {
  return (context, next) =>
    new Promise<void>((resolve, reject) => {
      middleware.call(context, next, (error) => (error ? reject(toError(error)) : resolve()));
    });
}
