import type { Newable } from 'inversify';
import { StagehostError } from '../base/errors.js';
import { isClass, parameterNames } from '../base/functions.js';
import type { Context } from '../context/context.js';
import {
  AdaptedMiddleware,
  type ErrorHandlerEntry,
  type Middleware,
  type MiddlewareEntry,
  type Next,
} from '../pipeline/entries.js';
import type { Setup } from '../pipeline/feature.js';
import {
  adaptConnect,
  adaptConnectErrorHandler,
  type ConnectErrorHandler,
  type ConnectMiddleware,
} from './connect/middleware.js';
import {
  adaptIopa,
  adaptIopaCallback,
  type IopaCallbackMiddleware,
  type IopaMiddleware,
} from './iopa/middleware.js';

export interface ClassMiddleware {
  invoke(context: Context, next: Next): unknown;
}

/**
 * Types the parameters of an inline function by their number. TypeScript fixes them at the first overload of `use`,
 * from the one member of this union that offers a signature. A member offers none while two of its signatures are
 * long enough and differ in type parameters, so each generic signature hides its member from shorter functions.
 */
export type InlineMiddleware =
  | Middleware
  | (ConnectMiddleware & (<T>(a: T, b: T) => unknown))
  | (ConnectErrorHandler & (<T>(a: T, b: T, c: T) => unknown));

export type AnyMiddleware =
  | Middleware
  | ConnectMiddleware
  | ConnectErrorHandler
  | IopaMiddleware
  | IopaCallbackMiddleware
  | ClassMiddleware
  | Newable<ClassMiddleware>
  | AdaptedMiddleware;

/** `(context, next)`, whatever the parameters are called. */
export function fromNative(middleware: Middleware): AdaptedMiddleware {
  return adapted(middleware, middleware);
}

/** `(req, res)` or `(req, res, next)`. */
export function fromConnect(middleware: ConnectMiddleware): AdaptedMiddleware {
  return adapted(middleware, adaptConnect(middleware));
}

/** `(err, req, res, next)`. */
export function fromConnectErrorHandler(handler: ConnectErrorHandler): AdaptedMiddleware {
  return new AdaptedMiddleware({
    kind: 'errorHandler',
    name: nameOf(handler),
    handle: adaptConnectErrorHandler(handler),
  });
}

/** IOPA 1's `function (next)`, with the context as `this`. */
export function fromIopa(middleware: IopaMiddleware): AdaptedMiddleware {
  return adapted(middleware, adaptIopa(middleware));
}

/** IOPA 1's `function (next, callback)`, with the context as `this`. */
export function fromIopaCallback(middleware: IopaCallbackMiddleware): AdaptedMiddleware {
  return adapted(middleware, adaptIopaCallback(middleware));
}

export function toEntry(middleware: AnyMiddleware, name?: string): MiddlewareEntry | ErrorHandlerEntry {
  const { entry } = detect(middleware);
  return name === undefined ? entry : { ...entry, name };
}

/** Whether an object is middleware, and not the options that may follow it. */
export function isMiddlewareObject(value: unknown): boolean {
  return value instanceof AdaptedMiddleware || hasInvoke(value);
}

/** Tells the styles apart as IOPA documents: by the number of parameters, then by their names. */
function detect(middleware: unknown): AdaptedMiddleware {
  if (middleware instanceof AdaptedMiddleware) return middleware;
  if (typeof middleware !== 'function') {
    if (!hasInvoke(middleware))
      throw notMiddleware(middleware === null ? 'null' : `a value of type ${typeof middleware}`);
    return adapted(middleware.constructor, (context, next) => middleware.invoke(context, next));
  }
  if (hasInvoke(middleware.prototype)) return fromClass(middleware as Newable<ClassMiddleware>);
  if (isClass(middleware)) throw notMiddleware(`the class ${middleware.name}, which has no invoke method`);

  if (middleware.length === 4) return fromConnectErrorHandler(middleware as ConnectErrorHandler);
  const [first, second] = parameterNames(middleware);
  if (middleware.length === 3 || (first === 'req' && second === 'res'))
    return fromConnect(middleware as ConnectMiddleware);
  if (first !== 'next') return fromNative(middleware as Middleware);
  if (middleware.length === 2) return fromIopaCallback(middleware as IopaCallbackMiddleware);
  return fromIopa(middleware as IopaMiddleware);
}

/** The container makes the instance: once, unless the application has bound the class in another scope. */
function fromClass(type: Newable<ClassMiddleware>): AdaptedMiddleware {
  const create = ({ services }: Setup): Middleware => {
    services.require(type);
    return (context, next) => context.services.get(type).invoke(context, next);
  };
  return new AdaptedMiddleware({ kind: 'middleware', name: nameOf(type), create });
}

function adapted(source: { name: string }, middleware: Middleware): AdaptedMiddleware {
  return new AdaptedMiddleware({ kind: 'middleware', name: nameOf(source), create: () => middleware });
}

function nameOf({ name }: { name: string }): string {
  return name.replace(/^bound /, '') || 'anonymous';
}

function hasInvoke(value: unknown): value is ClassMiddleware {
  return typeof (value as Partial<ClassMiddleware> | null | undefined)?.invoke === 'function';
}

function notMiddleware(given: string): StagehostError {
  return new StagehostError(
    'SH_BAD_MIDDLEWARE',
    `use takes a function or a class with invoke, but was given ${given}.`,
  );
}
