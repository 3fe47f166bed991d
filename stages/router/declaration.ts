import { StagehostError } from '../base/errors.js';
import { checkOptions, withoutUndefined } from '../base/options.js';
import type { Handler } from '../context/endpoint.js';
import { ROUTE_SETTINGS } from '../context/route-settings.js';
import { SCHEMA_SETTINGS, checkSettings, mergeSettings, type RouteOptions } from './options.js';
import { isRecord } from './schemas/tree/node.js';
import type { DeclaredSchema, Schema } from './schemas/options.js';

/** What a group hands to the routes inside it. */
export interface Scope {
  readonly path: string;
  readonly options: Omit<RouteOptions, 'schema'>;
  readonly request: Partial<Record<'body' | 'querystring' | 'params' | 'headers', DeclaredSchema>>;
  readonly responses: Readonly<Record<string, DeclaredSchema>>;
}

/** A route, merged with its groups. */
export interface Declaration extends Scope {
  readonly method: string;
  readonly handler: Handler;
}

export const ROOT_SCOPE: Scope = { path: '', options: {}, request: {}, responses: {} };

const SCHEMA_PARTS = ['body', 'query', 'querystring', 'params', 'headers', 'response', 'jtd'];
const STATUS = /^(?:[1-5](?:\d\d|xx)|default)$/;

/** Reads `(handler, options)`, `(options, handler)` or `({ handler, …options })`. */
export function readArguments(
  owner: string,
  [first, second, surplus]: readonly unknown[],
): { callback: (argument: never) => unknown; options: RouteOptions } {
  const [given, rest = {}] = typeof first === 'function' ? [first, second] : [second, first];
  const { handler, ...options } = Object(rest) as RouteOptions & { handler?: unknown };
  const callback = given ?? handler;
  if (typeof callback !== 'function' || !isRecord(rest) || (given && handler) || surplus) {
    throw new StagehostError(
      'SH_BAD_ROUTE',
      `${owner} takes one function and, if you like, an options object. Add middleware with use().`,
    );
  }
  return { callback: callback as () => unknown, options };
}

export function narrowScope(outer: Scope, path: string, given: RouteOptions, owner: string): Scope {
  const below = (each: string): string => {
    if (typeof each === 'string' && (/^[/*]/.test(each) || (each === '' && outer !== ROOT_SCOPE)))
      return joinPaths(outer.path, each);
    throw new StagehostError('SH_BAD_ROUTE', `${owner} needs a path that starts with a slash.`);
  };
  const fullPath = below(path);
  checkOptions(owner, given, [
    ...ROUTE_SETTINGS,
    ...SCHEMA_SETTINGS,
    'schema',
    'parseBody',
    'acceptInvalid',
    'aliases',
  ]);
  checkSettings(owner, given);
  const { schema = {}, ...options } = given;
  checkOptions(`The schema of ${owner}`, schema, SCHEMA_PARTS);
  const { query, querystring = query, body, params, headers, response = {}, jtd = false } = schema;
  const refuse = (fault: string): never => {
    throw new StagehostError('SH_BAD_OPTION', `${owner} ${fault}`);
  };
  if (query !== undefined && query !== querystring) refuse('has both query and querystring. Keep one.');
  if (options.aliases) options.aliases = [options.aliases].flat().map(below);
  const { bodyLimit = 1 } = options;
  if (typeof bodyLimit !== 'number' || !(bodyLimit >= 1)) refuse('needs a bodyLimit in bytes, from 1 up.');

  const declare = (schemas: Record<string, Schema | undefined>): Record<string, DeclaredSchema> =>
    Object.fromEntries(
      Object.entries(schemas).flatMap(([key, schema]) =>
        schema === undefined ? [] : [[key.toLowerCase(), { schema, isJtd: jtd }]],
      ),
    );
  const responses = declare(response);
  for (const status of Object.keys(responses)) {
    if (!STATUS.test(status))
      refuse(`has a response "${status}". Use a status, a class such as 2xx, or default.`);
  }
  const scope: Scope = {
    path: fullPath,
    options: mergeOptions(outer.options, withoutUndefined(options)),
    request: { ...outer.request, ...declare({ body, querystring, params, headers }) },
    responses: { ...outer.responses, ...responses },
  };
  if (scope.request.body && scope.options.parseBody === false) {
    refuse('has a body schema, which parseBody: false would skip. Keep one.');
  }
  return scope;
}

function joinPaths(outer: string, inner: string): string {
  const tail = inner.startsWith('*') ? `/${inner}` : inner;
  return (outer !== '' && tail === '/' ? outer : outer.replace(/\/$/, '') + tail) || '/';
}

// Of `authorize` and `allowAnonymous`, the inner one wins; policies add up.
function mergeOptions(outer: Scope['options'], inner: Scope['options']): Scope['options'] {
  const { authorize, allowAnonymous, ...inherited } = outer;
  if (inner.allowAnonymous === true) return mergeSettings(inherited, inner);
  if (inner.authorize === undefined) return mergeSettings(outer, inner);
  return {
    ...mergeSettings(inherited, inner),
    authorize: authorize === undefined ? inner.authorize : [authorize, inner.authorize].flat(),
  };
}
