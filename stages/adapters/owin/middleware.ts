import { quietly } from '../../base/awaitable.js';
import { StagehostError } from '../../base/errors.js';
import { isClass, parameterNames } from '../../base/functions.js';
import type { Context } from '../../context/context.js';
import { OwinContext, type OwinEnvironment } from '../../context/owin-context.js';
import type { OwinDictionary } from '../../context/owin-keys.js';
import {
  AdaptedMiddleware,
  type Middleware,
  type MiddlewareEntry,
  type Next,
} from '../../pipeline/entries.js';
import { continueOutput, superviseOutput } from './output.js';

/** The rest of the pipeline. Call it as an AppFunc, or through `invoke` as Katana's classes do. */
export interface OwinNext {
  (environment: OwinDictionary | OwinContext): Promise<void>;
  invoke(environment: OwinDictionary | OwinContext): Promise<void>;
}

export type OwinHandler = (environment: OwinEnvironment) => unknown;
export type OwinFactory<Args extends unknown[] = []> = (next: OwinNext, ...args: Args) => OwinHandler;
export type OwinClass<Args extends unknown[] = []> = new (
  next: OwinNext,
  ...args: Args
) => { invoke: OwinHandler };
/** Katana's `app.Use((context, next) => …)`. */
export type OwinInline = (environment: OwinEnvironment, next: Next) => unknown;

/** Katana's base class. Any class that takes `next` first and has `invoke` does as well. */
export abstract class OwinMiddleware {
  constructor(protected readonly next: OwinNext) {}

  abstract invoke(environment: OwinEnvironment): unknown;
}

/** OWIN middleware for `host.use`: `next => env => …`, or a class, with any further arguments for it. */
export function fromOwin<Args extends unknown[]>(
  middleware: OwinFactory<Args> | OwinClass<Args>,
  ...args: Args
): AdaptedMiddleware {
  return new AdaptedMiddleware(owinEntry(middleware, args));
}

/** Tells Katana's inline shape from a factory, which has one parameter, or more with `next` first. */
export function detectOwinEntry(middleware: unknown, args: unknown[]): MiddlewareEntry {
  if (
    typeof middleware !== 'function' ||
    middleware.length !== 2 ||
    args.length > 0 ||
    isOwinClass(middleware)
  )
    return owinEntry(middleware, args);
  if (parameterNames(middleware)[0] === 'next') return owinEntry(middleware, args);
  const inline: OwinFactory = (next) => (env) => (middleware as OwinInline)(env, () => next(env));
  return owinEntry(inline, [], middleware.name);
}

export function owinEntry(middleware: unknown, args: unknown[], givenName?: string): MiddlewareEntry {
  if (typeof middleware !== 'function') {
    throw notOwin(`It was given ${middleware === null ? 'null' : `a value of type ${typeof middleware}`}.`);
  }
  const name = (givenName ?? middleware.name) || 'owin';
  const create = (): Middleware => {
    // The factory runs once, so its `next` must find each request's place in the pipeline from the environment.
    const places = new WeakMap<Context, Next>();
    const next = nextFrom(places, name);
    const handler = isOwinClass(middleware)
      ? invokerOf(new (middleware as OwinClass<unknown[]>)(next, ...args))
      : (middleware as OwinFactory<unknown[]>)(next, ...args);
    if (typeof handler !== 'function') {
      // An async function that was mistaken for a factory fails by itself, which must not end the process.
      void quietly(Promise.resolve(handler));
      throw notOwin(`${name} gave nothing to call with an environment.`);
    }
    return (context, proceed) => {
      places.set(context, proceed);
      return superviseOutput(context, () => handler(context.owin));
    };
  };
  return { kind: 'middleware', name, create };
}

export function nextFrom(places: Pick<WeakMap<Context, Next>, 'get'>, name: string): OwinNext {
  const next = (given: OwinDictionary | OwinContext | undefined): Promise<void> => {
    const environment = given instanceof OwinContext ? given.environment : given;
    const context = environment?.['stagehost.Context'];
    const proceed = context && places.get(context);
    if (!proceed) {
      const message = `${name} must pass next the environment that it was given, or a copy of it.`;
      return Promise.reject(new StagehostError('SH_OWIN_ENVIRONMENT', message));
    }
    if (environment !== context.owin) adopt(environment, context.owin);
    return continueOutput(context, proceed);
  };
  return Object.assign(next, { invoke: next });
}

/** There is one environment, so what a copy has changed is written to it. */
function adopt(copy: OwinDictionary, live: OwinEnvironment): void {
  const changes = Object.entries(copy).filter(([key, value]) => live[key] !== value);
  for (const [key, value] of changes) live[key] = value;
}

function isOwinClass(value: object): boolean {
  return (
    isClass(value) || typeof (value as { prototype?: { invoke?: unknown } }).prototype?.invoke === 'function'
  );
}

function invokerOf(instance: { invoke?: OwinHandler }): OwinHandler | undefined {
  return instance.invoke?.bind(instance);
}

function notOwin(detail: string): StagehostError {
  return new StagehostError(
    'SH_BAD_MIDDLEWARE',
    `OWIN middleware is next => env => …, or a class that takes next and has invoke. ${detail}`,
  );
}
