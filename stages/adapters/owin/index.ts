export type { OwinAppBuilder, OwinSetup } from './app-builder.js';
export type { AuthenticateResult, OwinAuthentication } from './authentication.js';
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
export type { AuthenticateDelegate, AuthenticationDescription } from './security-keys.js';
