export type { OwinAppBuilder, OwinSetup } from './app-builder.js';
export type { OwinEnvironment } from './environment.js';
export type {
  AppFunc,
  OpaqueEnvironment,
  OwinDictionary,
  OwinHeaders,
  WebSocketEnvironment,
} from './keys.js';
export { OwinMiddleware, fromOwin, type OwinFactory, type OwinNext } from './middleware.js';
export { OwinContext } from './owin-context.js';
