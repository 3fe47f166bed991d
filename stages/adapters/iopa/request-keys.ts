import { EventEmitter } from 'node:events';
import type { Readable } from 'node:stream';
import { lazily } from '../../base/lazily.js';
import type { Context } from '../../context/context.js';
import type { RequestKeys1, RequestKeys4 } from '../../context/iopa-context.js';
import { CancellationToken } from '../../context/keys/iopa-cancellation.js';
import { requestCapabilities } from '../../context/keys/iopa-capabilities.js';
import type { Key, KeyTable } from '../../context/keys/iopa-map.js';
import { requestHeaderStore } from '../../context/request/headers.js';
import type { Origin } from '../../context/request/origin.js';
import type { Principal } from '../../context/request/principal.js';
import { headerObject, replaceHeaders } from './headers.js';

export const IOPA_VERSION = '1.4';

let sequence = 0;
const bodies = new WeakMap<Context, Readable>();
const cancelToken = { get: lazily((context: Context) => new CancellationToken(context.signal)) };

export const requestKeys1: KeyTable<Context, RequestKeys1> = {
  'iopa.Method': member('method'),
  'iopa.Path': member('path'),
  'iopa.PathBase': member('pathBase'),
  'iopa.QueryString': member('queryString'),
  'iopa.Scheme': {
    get: (context) => `${context.scheme}:`,
    set: (context, scheme) => ofOrigin('scheme').set(context, String(scheme).replace(/:$/, '')),
  },
  'iopa.Protocol': {
    get: ({ connection, incoming }) => connection.foreign?.protocol ?? `HTTP/${incoming.httpVersion}`,
  },
  'iopa.Host': ofOrigin('host'),
  'iopa.Headers': {
    get: lazily((context) => headerObject(requestHeaderStore(context.incoming))),
    set: setHeaders,
  },
  'iopa.Body': { get: bodyStream },
  'iopa.Version': { get: () => IOPA_VERSION },
  'iopa.Seq': { get: lazily(() => `#${++sequence}`) },
  'iopa.Events': { get: lazily(() => new EventEmitter()) },
  'iopa.Error': { get: (context) => context.error },
  'iopa.CallCancelled': cancelToken,
  'iopa.CancelToken': cancelToken,
  'server.CancelToken': cancelToken,
  'server.Capabilities': { get: requestCapabilities },
  'server.Logger': { get: (context) => context.log },
  'server.OriginalUrl': { get: (context) => context.target.original },
  'server.RemoteAddress': ofOrigin('address'),
  'server.RemotePort': { get: ({ connection }) => connection.remotePort },
  'server.LocalAddress': { get: ({ connection }) => connection.localAddress },
  'server.LocalPort': { get: ({ connection }) => connection.localPort },
  'server.RawStream': { get: ({ connection }) => connection },
  'server.TLS': { get: ({ scheme }) => scheme === 'https' || scheme === 'coaps' },
  'server.IsRequest': { get: () => true },
  'server.IsLocalOrigin': { get: () => false },
  'server.User': {
    get: (context) => context.user,
    set: (context, user) => (context.user = user as Principal),
  },
};

export const requestKeys4: KeyTable<Context, RequestKeys4> = {
  'iopa.Id': { get: (context) => context.id },
  'iopa.Url': {
    get: (context) => new URL(context.url),
    set(context, url) {
      const { pathname, search } = new URL(url as string | URL, context.url);
      const base = context.target.base.encoded;
      const path = pathname.startsWith(`${base}/`) ? pathname.slice(base.length) : pathname;
      context.rewritePath(path + (search || '?'));
    },
  },
  'iopa.OriginalUrl': { get: ({ scheme, host, target }) => `${scheme}://${host}${target.original}` },
  'iopa.Headers': { get: (context) => context.headers, set: setHeaders },
  'iopa.Body': { get: (context) => context.body },
  'iopa.ParsedBody': { get: (context) => context.input.body },
  'iopa.Params': { get: (context) => context.params },
  'iopa.RemoteAddress': ofOrigin('address'),
  'iopa.RawRequest': { get: lazily(toRequest) },
  'iopa.RawRequestClone': { get: toRequest },
  'server.AbortSignal': { get: (context) => context.signal },
  'server.Timestamp': { get: lazily((context) => context.runtime.clock()) },
  'server.Capabilities': { get: (context) => context.runtime.capabilities },
};

function member(name: 'method' | 'path' | 'pathBase' | 'queryString'): Key<Context, string> {
  return { get: (context) => context[name], set: (context, value) => (context[name] = String(value)) };
}

function ofOrigin(name: keyof Origin & ('scheme' | 'host' | 'address')): Required<Key<Context, string>> {
  return {
    get: (context) => context.origin[name],
    set: (context, value) => (context.origin = { ...context.origin, [name]: String(value) }),
  };
}

function setHeaders(context: Context, headers: unknown): void {
  replaceHeaders(requestHeaderStore(context.incoming), headers);
}

// One stream serves until it has ended, because its listeners are often added through separate look-ups.
function bodyStream(context: Context): Readable {
  let stream = bodies.get(context);
  if (!stream || stream.readableEnded) {
    context.watch();
    bodies.set(context, (stream = context.requestBody.stream()));
  }
  return stream;
}

function toRequest(context: Context): Request {
  const { url, method, headers, signal } = context;
  const hasBody = context.requestBody.isPresent && method !== 'GET' && method !== 'HEAD';
  const source = {
    async pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
      controller.enqueue(new Uint8Array(await context.requestBody.read()));
      controller.close();
    },
  };
  const body = hasBody ? new ReadableStream(source, { highWaterMark: 0 }) : null;
  return new Request(url, { method, headers: [...headers], signal, body, duplex: 'half' });
}
