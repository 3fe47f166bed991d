export type { OwinAppBuilder, OwinSetup } from './app-builder.js';
export type { AuthenticateResult, OwinAuthentication } from '../../context/owin-authentication.js';
export type { OwinEnvironment } from '../../context/owin-context.js';
export type {
  AppFunc,
  OpaqueEnvironment,
  OwinDictionary,
  OwinHeaders,
  WebSocketEnvironment,
} from '../../context/owin-keys.js';
export { OwinMiddleware, fromOwin, type OwinFactory, type OwinNext } from './middleware.js';
export { OwinContext } from '../../context/owin-context.js';
export type { AuthenticateDelegate, AuthenticationDescription } from '../../context/owin-security-keys.js';
