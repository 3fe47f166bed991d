import type { IncomingMessage } from 'node:http';
import { connectView } from '../../stages/adapters/connect/view.js';
import { isThenable } from '../../stages/base/awaitable.js';
import { toError } from '../../stages/base/errors.js';
import { isForm, mediaTypeOf } from '../../stages/context/body/content-type.js';
import type { Context } from '../../stages/context/context.js';
import { collectFields } from '../../stages/context/request/query.js';

/** Any Passport strategy. */
export interface PassportStrategy {
  authenticate(req: never, options?: never): unknown;
}

/** The action that a strategy took. Its `error` is a rejection. */
export type Attempt =
  | { readonly action: 'success'; readonly user: unknown; readonly info: unknown }
  | { readonly action: 'fail'; readonly challenge: unknown; readonly status: number | undefined }
  | { readonly action: 'redirect'; readonly url: string; readonly status: number }
  | { readonly action: 'pass' };

/** Members of `req` that one attempt sees in place of the real ones. */
export type RequestMembers = Partial<Record<'body' | 'query' | 'session', unknown>>;

export type RunStrategy = (context: Context, members: RequestMembers, options: object) => Promise<Attempt>;

type Middleware = (req: IncomingMessage, res: object, next: (error?: unknown) => void) => void;

export async function loadStrategy(strategy: PassportStrategy): Promise<RunStrategy> {
  const passport = new (await import('passport')).default.Passport();
  // Registered by name, Passport makes a copy for each request. Given the object, it would share one among all.
  passport.use('strategy', catchingRejections(strategy));

  return (context, members, options) =>
    new Promise((resolve, reject) => {
      const done = (error: unknown, user: unknown, info: unknown, status: number | undefined): void => {
        if (error) reject(toError(error));
        else resolve(user ? { action: 'success', user, info } : { action: 'fail', challenge: info, status });
      };
      // With a callback, a redirect is all that Passport writes.
      let url = '';
      const res = {
        statusCode: 302,
        setHeader(name: string, value: string): void {
          if (name === 'Location') url = value;
        },
        end: (): void => resolve({ action: 'redirect', url, status: res.statusCode }),
      };
      const middleware = passport.authenticate(
        'strategy',
        { ...options, session: false },
        done,
      ) as Middleware;
      middleware(viewOf(context, members), res, (error) =>
        error ? reject(toError(error)) : resolve({ action: 'pass' }),
      );
    });
}

/** What a body parser would have left in `req.body`. */
export async function parseBody(context: Context): Promise<unknown> {
  const parsed = (context.incoming as { body?: unknown }).body;
  if (parsed !== undefined || !context.requestBody.isPresent) return parsed;
  const type = mediaTypeOf(context.incoming.headers['content-type']).essence;
  if (type === 'application/json') return context.json();
  if (!isForm(type)) return undefined;
  return { ...collectFields(await context.formData(), context.runtime.limits.parameters, 'form') };
}

/** `req` with the client's view of the address. What Passport adds to it stays out of the real one. */
function viewOf(context: Context, members: RequestMembers): IncomingMessage {
  const { req } = connectView(context);
  const { scheme, host, connection, target } = context;
  const own = {
    url: target.raw,
    query: { ...context.queryFields },
    session: (req as { session?: unknown }).session ?? {},
    // Strategies build their callback URL from these, and only the host knows whether a proxy is trusted.
    headers: { ...req.headers, host, 'x-forwarded-host': host, 'x-forwarded-proto': scheme },
    connection: derive(connection, { encrypted: scheme === 'https' }),
    ...members,
  };
  return derive(req, own);
}

// Passport ignores what `authenticate` returns, so an async strategy's failure would end the process.
function catchingRejections(strategy: PassportStrategy): never {
  function authenticate(this: { error(error: Error): void }, req: never, options: never): void {
    const result = strategy.authenticate.call(this, req, options);
    if (isThenable(result)) result.then(undefined, (error: unknown) => this.error(toError(error)));
  }
  return derive(strategy, { authenticate }) as never;
}

function derive<T extends object>(parent: T, own: object): T {
  return Object.create(parent, Object.getOwnPropertyDescriptors(own)) as T;
}
