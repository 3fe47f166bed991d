import { after } from '../base/awaitable.js';
import type { Context } from '../context/context.js';
import type { Endpoint } from '../context/endpoint.js';
import { runHandler } from '../pipeline/execute.js';
import type { BodyParsers } from './body.js';
import type { Declaration } from './declaration.js';
import { compileInput } from './input.js';
import { compileOutput } from './output.js';
import type { SchemaCompiler } from './schemas/compiler.js';

/** What a route does at Execute: validate, run the handler, serialize. */
export function createEndpoint(
  route: Declaration,
  schemas: () => SchemaCompiler,
  parsers: BodyParsers,
): Endpoint {
  const { handler } = route;
  const bindInput = compileInput(route, schemas, parsers);
  const stringify = compileOutput(route, schemas);

  const serialize = ({ response }: Context): void => {
    try {
      response.serialize(stringify);
    } catch (error) {
      // Were the error cleared, the value would go out with the fields that its schema hides.
      response.status(500).send();
      throw error;
    }
  };
  const respond = (context: Context): unknown =>
    after(runHandler(context, handler), () => serialize(context));
  return { kind: 'route', execute: (context) => after(bindInput(context), () => respond(context)) };
}
