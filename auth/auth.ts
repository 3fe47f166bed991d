import type { Container } from 'inversify';
import type { RequestAuth } from '../stages/context/authentication.js';
import type { Context } from '../stages/context/context.js';
import { StagehostError } from '../stages/errors.js';
import type { Gate } from '../stages/pipeline/compile.js';
import type { Contribution, Setup } from '../stages/pipeline/resident.js';

export type AuthOptions = Record<string, never>;

/** Authentication and authorization, started. */
export interface Security extends Contribution {
  readonly gate: Gate | undefined;
  readonly createAuth: (context: Context) => RequestAuth;
}

export class Auth {
  constructor(
    readonly options: AuthOptions,
    readonly container: Container,
  ) {}

  start(_setup: Setup): Promise<Security> {
    const createAuth = (): never => {
      throw new StagehostError('SH_UNKNOWN_SCHEME', 'context.auth needs a scheme, and there are none.');
    };
    return Promise.resolve({ gate: undefined, createAuth });
  }
}
