import { after } from '../base/awaitable.js';
import type { Context } from '../context/context.js';
import type { Endpoint } from '../context/endpoint.js';
import { runHandler } from '../pipeline/execute.js';
import type { BodyParsers } from './body.js';
import type { Declaration } from './declaration.js';
import { compileInput, type Compilers } from './input.js';
import { compileModelState } from './model-state.js';
import { compileOutput } from './output.js';

/** What a route does at Execute: validate, run the handler, serialize. */
export function createEndpoint(route: Declaration, compilers: Compilers, parsers: BodyParsers): Endpoint {
  const { handler, options } = route;
  const compile = options.conventions || options.acceptInvalid ? compileModelState : compileInput;
  const bindInput = compile(route, compilers, parsers);
  const stringify = compileOutput(route, () => compilers(route));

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
