import { Readable } from 'node:stream';
import { toError } from '../../base/errors.js';
import { lazily } from '../../base/lazily.js';
import type { Context } from '../../context/context.js';
import { OWIN_VERSION, type OwinKeys } from '../../context/owin-keys.js';
import { isLocal } from '../../context/request/is-local.js';
import { anonymous, type Principal } from '../../context/request/principal.js';
import { sendFile } from '../../context/response/send-file.js';
import { isUpgradable } from '../../context/upgrade.js';
import { headerDictionary, replaceHeaders, requestHeaders } from './headers.js';
import { replaceResponseBody, responseBodyOf } from './output.js';
import { announceExtensions, traceOutput } from './properties.js';
import { opaqueUpgrade, webSocketAccept } from './upgrades.js';

/** How one standard key maps to the context. */
export interface StandardKey<Value = unknown> {
  get(context: Context): Value;
  /** Without one, an assigned value replaces ours for the OWIN middleware that reads it later. */
  set?(context: Context, value: Value): void;
  /** Without one, every request has the key. */
  isPresent?(context: Context): boolean;
}

const version = { get: (): string => OWIN_VERSION };
const requestBodies = new WeakMap<Context, Readable>();
const signals = new WeakMap<Context, AbortSignal>();

const table: { [Key in keyof OwinKeys]-?: StandardKey<OwinKeys[Key]> } = {
  'owin.Version': version,
  'owin.CallCancelled': { get: (context) => signals.get(context) ?? context.signal, set: replaceSignal },
  'owin.RequestId': { get: (context) => context.id },
  'owin.RequestScheme': {
    get: (context) => context.scheme,
    set: (context, scheme) => (context.origin = { ...context.origin, scheme }),
  },
  'owin.RequestMethod': member('method'),
  'owin.RequestPathBase': member('pathBase'),
  'owin.RequestPath': member('path'),
  'owin.RequestQueryString': member('queryString'),
  'owin.RequestProtocol': {
    get: ({ connection, incoming }) => connection.foreign?.protocol ?? `HTTP/${incoming.httpVersion}`,
  },
  'owin.RequestHeaders': {
    get: lazily(requestHeaders),
    set: (context, headers) => replaceHeaders(context.owin['owin.RequestHeaders'], headers),
  },
  'owin.RequestBody': { get: requestBodyOf },
  'owin.ResponseStatusCode': {
    get: ({ response }) => response.statusCode,
    set({ response }, status) {
      // A status that can no longer be sent must not pass for the answer to an error.
      if (!response.headersSent) response.statusCode = status;
    },
  },
  'owin.ResponseReasonPhrase': {
    get: ({ response }) => response.statusText || undefined,
    set: ({ response }, phrase) => (response.statusText = phrase ?? ''),
  },
  'owin.ResponseHeaders': {
    get: lazily(({ response }) => headerDictionary(response)),
    set: (context, headers) => replaceHeaders(context.owin['owin.ResponseHeaders'], headers),
  },
  'owin.ResponseBody': { get: responseBodyOf, set: replaceResponseBody },

  'server.RemoteIpAddress': {
    get: (context) => context.ip,
    set: (context, address) => (context.origin = { ...context.origin, address }),
  },
  'server.RemotePort': { get: ({ connection }) => connection.remotePort?.toString() },
  'server.LocalIpAddress': { get: ({ connection }) => connection.localAddress },
  'server.LocalPort': { get: ({ connection }) => connection.localPort?.toString() },
  'server.IsLocal': { get: isLocal },
  'server.User': {
    get: (context) => context.user,
    set(context, user: Principal | null | undefined) {
      // Authorize may have passed the request as anonymous, and so without the antiforgery check.
      if (user?.isAuthenticated && !context.user.isAuthenticated) context.handlerMapping.authorizeAgain();
      context.user = user ?? anonymous;
    },
  },
  'server.Capabilities': { get: ({ runtime }) => announceExtensions(runtime.capabilities) },
  'server.OnSendingHeaders': {
    get: lazily(({ response }) => (callback, state) => {
      response.onSendingHeaders(() => callback(state as never));
    }),
  },
  'host.TraceOutput': { get: lazily((context) => traceOutput(context.log)) },

  'ssl.ClientCertificate': {
    get: lazily(({ connection }) => connection.getPeerX509Certificate?.()),
    isPresent: ({ connection }) => connection.authorized === true,
  },
  // Node asks for the certificate during the handshake, so there is never anything left to load.
  'ssl.LoadClientCertAsync': {
    get: lazily(() => () => Promise.resolve()),
    isPresent: ({ connection }) => connection.encrypted === true,
  },
  'sendfile.SendAsync': {
    get: lazily(
      (context) =>
        (...range) =>
          sendFile(responseBodyOf(context), ...range),
    ),
  },
  'opaque.Version': version,
  'opaque.Upgrade': { get: lazily(opaqueUpgrade), isPresent: isUpgradable },
  'websocket.Version': version,
  'websocket.Accept': { get: lazily(webSocketAccept), isPresent: (context) => context.isWebSocketRequest },
  'websocket.AcceptAlt': {
    get: lazily((context) => (options) => context.acceptWebSocket({ protocol: options?.subProtocol })),
    isPresent: (context) => context.isWebSocketRequest,
  },
  'integratedpipeline.CurrentStage': { get: (context) => context.stage },
  'stagehost.Context': { get: (context) => context },
};

export const standardKeys: ReadonlyMap<string, StandardKey> = new Map(Object.entries(table));

function member(name: 'method' | 'pathBase' | 'path' | 'queryString'): StandardKey<string> {
  return { get: (context) => context[name], set: (context, value) => (context[name] = value) };
}

/** One stream until it has been read to its end. The next reader then starts again from the first byte. */
function requestBodyOf(context: Context): Readable {
  let body = requestBodies.get(context);
  if (body?.readable) return body;
  context.watch();
  try {
    body = context.requestBody.stream();
  } catch (thrown) {
    // Only reading may fail, or the environment could not be listed.
    body = new Readable({ read: (): void => void body?.destroy(toError(thrown)) });
  }
  requestBodies.set(context, body);
  return body;
}

/** While a replacement is in place, it cancels native code too. */
function replaceSignal(context: Context, signal: AbortSignal): void {
  const forward = (): void => {
    if (signals.get(context) === signal) context.abort(toError(signal.reason));
  };
  signal.addEventListener('abort', forward, { once: true });
  context.response.writer.onClosed(() => signal.removeEventListener('abort', forward));
  signals.set(context, signal);
  if (signal.aborted) forward();
}
