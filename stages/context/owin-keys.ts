import type { X509Certificate } from 'node:crypto';
import type { Duplex, Readable, Writable } from 'node:stream';
import type { WebSocket } from 'ws';
import type { Phase } from '../lifecycle.js';
import type { Context } from './context.js';
import type { SecurityKeys } from './owin-security-keys.js';
import type { Principal } from './request/principal.js';

export const OWIN_VERSION = '1.0';

/** Names ignore case, and each entry of an array is one header line. A read is a copy: assign to change it. */
export type OwinHeaders = Record<string, string[] | undefined>;

/** The standard keys of a request's environment. */
export interface OwinKeys {
  'owin.Version': string;
  'owin.CallCancelled': AbortSignal;
  'owin.RequestId': string;
  'owin.RequestScheme': string;
  'owin.RequestMethod': string;
  'owin.RequestPathBase': string;
  'owin.RequestPath': string;
  'owin.RequestQueryString': string;
  'owin.RequestProtocol': string;
  'owin.RequestHeaders': OwinHeaders;
  'owin.RequestBody': Readable;
  'owin.ResponseStatusCode': number;
  'owin.ResponseReasonPhrase': string | undefined;
  'owin.ResponseHeaders': OwinHeaders;
  'owin.ResponseBody': Writable;
  'server.RemoteIpAddress': string;
  'server.RemotePort': string | undefined;
  'server.LocalIpAddress': string | undefined;
  'server.LocalPort': string | undefined;
  'server.IsLocal': boolean;
  'server.User': Principal;
  'server.Capabilities': Record<string, unknown>;
  'server.OnSendingHeaders': <State = undefined>(callback: (state: State) => void, state?: State) => void;
  'host.TraceOutput': TraceOutput;
  'ssl.ClientCertificate'?: X509Certificate;
  'ssl.LoadClientCertAsync'?: () => Promise<void>;
  'sendfile.SendAsync': SendFile;
  'opaque.Version': string;
  'opaque.Upgrade'?: Upgrade<OpaqueEnvironment>;
  'websocket.Version': string;
  'websocket.Accept'?: Upgrade<WebSocketEnvironment>;
  'websocket.AcceptAlt'?: (options?: { subProtocol?: string } | null) => Promise<WebSocket>;
  'integratedpipeline.CurrentStage': Phase;
  'stagehost.Context': Context;
}

/** Any environment, such as the plain object that a foreign server makes. */
export interface OwinDictionary extends Partial<OwinKeys>, SecurityKeys {
  [key: string]: unknown;
}

export type AppFunc = (environment: OwinDictionary) => Promise<void>;

export interface TraceOutput {
  write(text: string): void;
}

/** A `count` of null means the rest of the file. */
export type SendFile = (
  path: string,
  offset?: number,
  count?: number | null,
  cancel?: AbortSignal,
) => Promise<void>;

/** Sets the status to 101. The callback runs once the pipeline has unwound, and the connection ends with it. */
export type Upgrade<Environment> = (
  parameters: Record<string, unknown> | null | undefined,
  callback: (environment: Environment) => unknown,
) => void;

export interface OpaqueEnvironment {
  'opaque.Version': string;
  'opaque.Stream': Duplex;
  'opaque.CallCancelled': AbortSignal;
}

/** A `messageType` is 1 for text, 2 for binary and 8 for close. */
export interface WebSocketEnvironment {
  'websocket.Version': string;
  'websocket.SubProtocol'?: string;
  'websocket.CallCancelled': AbortSignal;
  'websocket.SendAsync': (
    data: Uint8Array | string,
    messageType: number,
    endOfMessage: boolean,
    cancel?: AbortSignal,
  ) => Promise<void>;
  'websocket.ReceiveAsync': (buffer: Uint8Array, cancel?: AbortSignal) => Promise<WebSocketReceiveResult>;
  'websocket.CloseAsync': (status?: number, description?: string, cancel?: AbortSignal) => Promise<void>;
  'websocket.ClientCloseStatus'?: number;
  'websocket.ClientCloseDescription'?: string;
}

export interface WebSocketReceiveResult {
  readonly messageType: number;
  readonly endOfMessage: boolean;
  /** How many bytes were put into the buffer. */
  readonly count: number;
}
