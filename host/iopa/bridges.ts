import { fromNative } from '../../stages/adapters/styles.js';
import { coapListener, type CoapListener } from '../coap/listener.js';
import type { HttpListener } from '../core/mounted.js';
import type { HostOptions } from '../core/options.js';
import type { Host } from '../host.js';
import { hostsOfApps, type AppFunc, type BuiltApp } from './app-func.js';
import { App } from './app.js';

/** Makes a Node request listener of an AppFunc. `options` are for one that no app has built. */
export function http(application: AppFunc | BuiltApp, options?: HostOptions): HttpListener {
  return hostOf(application, options).buildHttp();
}

/** Makes a node-coap request listener of an AppFunc. */
export function coap(application: AppFunc | BuiltApp, options?: HostOptions): CoapListener {
  return coapListener(hostOf(application, options).lifetime);
}

/** Stands in for the `iopa-connect` package. Every app takes Connect middleware already, so it adds nothing. */
export function iopaConnect(): undefined {
  return undefined;
}

function hostOf(application: AppFunc | BuiltApp, options: HostOptions | undefined): Host {
  const run: AppFunc = application;
  return (
    hostsOfApps.get(run) ?? new App(options).use(fromNative((context) => run.call(context, context))).host
  );
}
