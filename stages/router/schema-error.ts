import { StagehostError, toError } from '../base/errors.js';
import type { Declaration } from './declaration.js';

/** Runs a compilation step, and names the route in whatever goes wrong. */
export function withSchemaError<T>({ method, path }: Declaration, part: string, compile: () => T): T {
  try {
    return compile();
  } catch (cause) {
    const message = `The ${part} schema of ${method} ${path} cannot be used: ${toError(cause).message}`;
    throw new StagehostError('SH_BAD_SCHEMA', message, { cause });
  }
}
