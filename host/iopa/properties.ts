import { randomUUID } from 'node:crypto';
import { IOPA_VERSION } from '../../stages/adapters/iopa/request-keys.js';
import type { Logger } from '../../stages/base/logger.js';
import type { Context } from '../../stages/context/context.js';
import type { Capabilities } from '../../stages/context/keys/iopa-capabilities.js';
import { IopaMap } from '../../stages/context/keys/iopa-map.js';
import { Bindings } from '../core/bindings.js';
import type { Host } from '../host.js';
import type { BuiltApp } from './app-func.js';
import { URN_APP } from './constants.js';

/** `app.properties`, read with brackets or with `get`. */
export class Properties extends IopaMap<{ 'server.Capabilities': Capabilities; 'server.Logger': Logger }> {
  readonly 'server.Capabilities': Capabilities;
  readonly 'server.Logger': Logger;
  'server.AppId': string = randomUUID();
  'iopa.Id' = this['server.AppId'];
  'server.IsBuilt' = false;
  'server.Pipeline': BuiltApp | undefined;
  /** Answers a request that nothing else claims. */
  'server.NotFound': ((context: Context) => unknown) | undefined;
  /** IOPA 1's name for the same. */
  'app.DefaultApp': ((this: Context, context: Context) => unknown) | undefined;

  /** @internal */
  get notFound(): ((this: Context, context: Context) => unknown) | undefined {
    return this['server.NotFound'] ?? this['app.DefaultApp'];
  }

  /** @internal */
  constructor({ registrations, services }: Host) {
    super();
    this['server.Capabilities'] = registrations.capabilities;
    this['server.Logger'] = services.get(Bindings.Logger);
    registrations.capabilities[URN_APP] = { 'server.Version': IOPA_VERSION };
  }
}
