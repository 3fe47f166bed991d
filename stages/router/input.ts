import { isThenable, type Awaitable } from '../base/awaitable.js';
import { StagehostError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import type { Input } from '../context/endpoint.js';
import { statusOf } from '../pipeline/error-reply.js';
import type { BodyParsers } from './body.js';
import type { Declaration } from './declaration.js';
import type { Validator } from './options.js';
import { withSchemaError } from './schema-error.js';
import type { Check, SchemaCompiler } from './schemas/compiler.js';
import type { RequestPart, ValidationIssue } from './schemas/options.js';
import { ValidationError } from './validation-error.js';

const WITH_BODY = new Set(['POST', 'PUT', 'PATCH']);

/** Gives the step that sets `context.input`. It makes no promise unless it has a body to read. */
export function compileInput(
  route: Declaration,
  schemas: () => SchemaCompiler,
  parsers: BodyParsers,
): (context: Context) => Awaitable<void> {
  const [params, query, headers, body] = (['params', 'querystring', 'headers', 'body'] as const).map((part) =>
    compilePart(route, part, schemas),
  );
  const { parseBody = true } = route.options;
  const isBodyExpected = route.method === 'DELETE';

  return (context) => {
    const input: Input = {
      params: params ? params(copy(context.params), true) : context.params,
      query: query ? query(copy(context.queryFields), true) : context.queryFields,
      headers: headers ? headers(copy(context.incoming.headers), true) : context.incoming.headers,
      body: undefined,
    };
    context.input = input;
    if (!parseBody) return;
    if (context.requestBody.isPresent) {
      if (!body) return parsers.offer(context, input);
      return parsers.parse(context).then(({ value, isText }) => {
        input.body = body(value, isText);
      });
    }
    if (body && (isBodyExpected || WITH_BODY.has(context.method))) input.body = body(null, false);
    return;
  };
}

// Validation fills in defaults, and the cookie scheme and the fallback still need what was sent.
function copy(fields: Readonly<Record<string, unknown>>): Record<string, unknown> {
  const own = { ...fields };
  for (const name in own) {
    const value = own[name];
    if (Array.isArray(value)) own[name] = value.slice();
  }
  return own;
}

function compilePart(
  route: Declaration,
  part: RequestPart,
  schemas: () => SchemaCompiler,
): Check | undefined {
  const declared = route.request[part];
  if (!declared) return undefined;
  const { method, path: url, options } = route;
  const { validatorCompiler, schemaErrorFormatter, caseInsensitiveNames = false } = options;

  const refuse = (issues: readonly ValidationIssue[]): never => {
    const formatted = schemaErrorFormatter?.(issues, part);
    if (typeof formatted !== 'object') throw new ValidationError(part, issues, formatted);
    throw statusOf(formatted) < 500 ? formatted : new ValidationError(part, issues, formatted.message);
  };
  return withSchemaError(route, part, () =>
    validatorCompiler
      ? adopt(validatorCompiler({ schema: declared.schema, method, url, httpPart: part }), refuse)
      : schemas().check(declared, { part, caseInsensitiveNames, refuse }),
  );
}

function adopt(validate: Validator, refuse: (issues: readonly ValidationIssue[]) => never): Check {
  if (typeof validate !== 'function') throw new Error('validatorCompiler must return a function.');
  if ('$async' in validate) throw new Error('Validation must be synchronous.');
  return (data) => {
    const result = validate(data) as ReturnType<Validator> | undefined;
    if (result === true) return data;
    if (!result) return refuse(validate.errors ?? []);
    if (isThenable(result)) {
      result.then(undefined, () => undefined);
      throw new StagehostError(
        'SH_BAD_SCHEMA',
        'A validator returned a promise. Validation must be synchronous.',
      );
    }
    const { error } = result;
    if (error) return refuse('message' in error ? [{ message: error.message }] : error);
    return 'value' in result ? result.value : data;
  };
}
