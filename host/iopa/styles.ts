import type { IopaMiddleware } from '../../stages/adapters/iopa/middleware.js';
import { fromIopa, fromNative, toEntry, type AnyMiddleware } from '../../stages/adapters/styles.js';
import { isThenable } from '../../stages/base/awaitable.js';
import { StagehostError } from '../../stages/base/errors.js';
import { isClass, parameterNames } from '../../stages/base/functions.js';
import type { ErrorHandlerEntry, Middleware, MiddlewareEntry } from '../../stages/pipeline/entries.js';
import { withResults } from './results.js';

/** Given the app once, by `use`. If what it makes has `invoke`, that is the middleware. */
export type Constructor<App = never, Options = never> =
  (new (app: App, options: Options) => object) | ((app: App, options: Options) => unknown);

const stated = new WeakSet<object>();

/** A function that is given the app once, whatever its parameter is called. */
export function fromConstructor<App, Options>(setup: Constructor<App, Options>): Constructor<App, Options> {
  const wrapper = (app: App, options: Options): unknown => construct(setup, app, options);
  stated.add(Object.defineProperty(wrapper, 'name', { value: setup.name }));
  return wrapper;
}

/** Adds IOPA's own shapes to the host's. A constructor runs now, and gives no entry if it only sets the app up. */
export function toIopaEntry(
  app: object,
  given: unknown,
  id: string | undefined,
  options: unknown,
): MiddlewareEntry | ErrorHandlerEntry | undefined {
  const source = unwrapModule(given);
  const name = id ?? (typeof source === 'function' ? source.name || 'anonymous' : undefined);
  let middleware: AnyMiddleware | undefined;
  if (isConstructor(source)) {
    middleware = fromInstance(source, construct(source, app, options), app);
    if (!middleware) return undefined;
  } else if (options === undefined) {
    middleware = boundTo(app, source);
  } else {
    throw badMiddleware(`${name ?? 'The middleware'} is not a constructor, so it cannot be given options.`);
  }

  const entry = toEntry(middleware, name);
  return entry.kind === 'middleware'
    ? { ...entry, create: (setup) => withResults(entry.create(setup)) }
    : entry;
}

export function badMiddleware(message: string): StagehostError {
  return new StagehostError('SH_BAD_MIDDLEWARE', message);
}

function unwrapModule(given: unknown): unknown {
  return typeof given === 'object' && given !== null && 'default' in given ? given.default : given;
}

function isConstructor(source: unknown): source is Constructor {
  if (typeof source !== 'function') return false;
  if (isStated(source) || invokeOf(source.prototype)) return true;
  return source.length < 2 && !['next', 'context', 'ctx'].includes(parameterNames(source)[0] ?? '');
}

function isStated(source: object): boolean {
  return stated.has(source) || isClass(source) || parameterNames(source)[0] === 'app';
}

function construct<App, Options>(
  source: Constructor<App, Options> | Constructor,
  app: App,
  options: Options,
): unknown {
  const { prototype } = source as { prototype?: object };
  const isNewable = isClass(source) || invokeOf(prototype) || (prototype && source.length > 0);
  const parameters = [app, options];
  return isNewable ? Reflect.construct(source, parameters) : Reflect.apply(source, app, parameters);
}

function fromInstance(source: Constructor, instance: unknown, app: object): AnyMiddleware | undefined {
  // `app => app.use(…)` gives back the app, whose own `invoke` is not middleware.
  const invoke = instance === app ? undefined : invokeOf(instance);
  if (invoke) return fromNative(invoke.bind(instance));
  const staticInvoke = invokeOf(source);
  if (staticInvoke) return fromIopa(staticInvoke as unknown as IopaMiddleware);

  // Middleware that was mistaken for set-up would never run, and it may be a guard.
  const isSetUp =
    instance === undefined || instance === app || isStated(source) || instance instanceof source;
  if (isSetUp && !isThenable(instance)) return undefined;
  if (isThenable(instance)) instance.then(undefined, () => undefined);
  throw badMiddleware(
    `${source.name || 'A function'} was called once as a constructor, but returned a result. ` +
      'Set-up must be synchronous. For middleware, write (context, next), or wrap it in fromNative or fromIopa.',
  );
}

/** In `(context, next)`, `this` is the app. */
function boundTo(app: object, source: unknown): AnyMiddleware {
  if (typeof source !== 'function' || source.length > 2) return source as AnyMiddleware;
  const [first, second] = parameterNames(source);
  const isNative = first !== 'next' && !(first === 'req' && second === 'res');
  return isNative ? fromNative((source as Middleware).bind(app)) : (source as AnyMiddleware);
}

function invokeOf(value: unknown): Middleware | undefined {
  const invoke = (value as { invoke?: unknown } | null | undefined)?.invoke;
  return typeof invoke === 'function' ? (invoke as Middleware) : undefined;
}
