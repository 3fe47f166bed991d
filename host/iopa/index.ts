import {
  fromConnect,
  fromConnectErrorHandler,
  fromIopa,
  fromIopaCallback,
  fromNative,
} from '../../stages/adapters/styles.js';
import { connect } from './app-func.js';
import { App } from './app.js';
import { coap, http, iopaConnect } from './bridges.js';
import { URN_APP, constants } from './constants.js';
import { Factory } from './factory.js';
import { RouterApp, SchemaRouter } from './router-app.js';
import { fromConstructor } from './styles.js';
import { util } from './toolkit.js';

export type { AppFunc } from './app-func.js';
export type { AppBuilder } from './builder.js';
export type { FactoryContext } from './factory.js';

const factory = new Factory();

export { App, App as app, Factory, RouterApp, SchemaRouter, URN_APP, constants, factory, util };
export { coap, coap as COAP, connect, http, http as REST, iopaConnect };
export { fromConnect, fromConnectErrorHandler, fromConstructor, fromIopa, fromIopaCallback, fromNative };

/** IOPA 1 is used both as `new iopa()` and as `new iopa.App()`, so the class carries the other exports. */
const iopa = Object.assign(
  App,
  { App, app: App, Factory, RouterApp, SchemaRouter, URN_APP, constants, factory, util },
  { coap, COAP: coap, connect, http, REST: http, iopaConnect },
  { fromConnect, fromConnectErrorHandler, fromConstructor, fromIopa, fromIopaCallback, fromNative },
);

// Node gives the export of this name to `require`.
export { iopa as default, iopa as 'module.exports' };
