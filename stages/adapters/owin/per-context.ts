import { Stream } from 'node:stream';
import type { Awaitable } from '../../base/awaitable.js';
import { dispose } from '../../base/dispose.js';
import { StagehostError } from '../../base/errors.js';
import { isClass } from '../../base/functions.js';
import type { OwinEnvironment, OwinServiceKey } from '../../context/owin-context.js';
import type { OwinFactory } from './middleware.js';

export type CreateService<T> = (environment: OwinEnvironment) => Awaitable<T>;

/** Middleware that makes one object for each request, and disposes of it on the way back. */
export function perOwinContext(
  key: string | OwinServiceKey | undefined,
  create: CreateService<unknown>,
  release: (service: unknown) => unknown = dispose,
): OwinFactory {
  if (typeof create !== 'function' || isClass(create)) {
    throw new StagehostError(
      'SH_BAD_MIDDLEWARE',
      'createPerOwinContext takes a function that makes the object, such as () => new UserManager().',
    );
  }
  return (next) => async (environment) => {
    const context = environment['stagehost.Context'];
    const service = await create(environment);
    try {
      environment.set(key ?? classOf(service), service);
      await next(environment);
    } finally {
      // A streamed reply and an upgraded connection go on after the pipeline, and may still need the object.
      const { body, writer } = context.response;
      const isInUse =
        body instanceof Stream || writer.piping !== undefined || context.response.statusCode === 101;
      if (isInUse && !context.state.isFinished) context.onCompleted(() => release(service));
      else await release(service);
    }
  };
}

function classOf(service: unknown): OwinServiceKey {
  const type = (service as object | null | undefined)?.constructor;
  if (type && type.name !== 'Object') return type as OwinServiceKey;
  throw new TypeError('This object has no class to be found by. Use createPerOwinContext(key, create).');
}
