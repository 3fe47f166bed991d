import {
  requestKeys1,
  requestKeys4,
  type RequestKeys1,
  type RequestKeys4,
} from '../adapters/iopa/request-keys.js';
import type { Context } from './context.js';
import { readCapability, writeCapability, type CapabilityKey } from './keys/iopa-capabilities.js';
import { IopaMap, defineKeys } from './keys/iopa-map.js';
import type { RespondOptions } from './response/iopa-reply.js';

/** What a context knows of the IOPA app that runs it. */
export interface IopaApplication {
  readonly properties: IopaMap;
  capability<T = unknown>(key: CapabilityKey<T>): T | undefined;
}

/** @internal IOPA apps by their capabilities, the one object that an app and its requests both hold. */
export const iopaApplications = new WeakMap<object, IopaApplication>();

// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging -- `defineKeys` puts them on the prototype
export interface IopaContext extends RequestKeys1, Omit<RequestKeys4, keyof RequestKeys1> {}

/** IOPA's members of the context. */
// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging -- as above
export abstract class IopaContext extends IopaMap<RequestKeys4 & Omit<RequestKeys1, keyof RequestKeys4>> {
  /** The app of `stagehost/iopa` that runs the request. A plain host has none. */
  get app(): IopaApplication | undefined {
    return iopaApplications.get(whole(this).runtime.capabilities);
  }

  /** A path parameter, or all of them. */
  param(): Record<string, string>;
  param(name: string): string | undefined;
  param(name?: string): Record<string, string> | string | undefined {
    const { params } = whole(this);
    if (name === undefined) return params;
    return Object.hasOwn(params, name) ? params[name] : undefined;
  }

  redirect(location: string | URL, status?: number): this {
    whole(this).response.redirect(location, status);
    return this;
  }

  /** Answers by IOPA 4's rules: a string is HTML, and a number is a status. */
  respondWith(value: unknown, options?: RespondOptions): this {
    whole(this).response.respondWith(value, options);
    return this;
  }

  capability<T = unknown>(key: CapabilityKey<T>): T | undefined {
    return readCapability(whole(this), key) as T | undefined;
  }

  /** For this request only. */
  setCapability<T>(key: CapabilityKey<T>, value: T): T {
    writeCapability(whole(this), key, value);
    return value;
  }

  /** Safe to log: it leaves out the query and the headers. */
  override toString(): string {
    const { method, scheme, host, pathBase, path } = whole(this);
    return `[${method} ${scheme}://${host}${pathBase}${path}]`;
  }
}

defineKeys<Context>(IopaContext.prototype, requestKeys1, requestKeys4);

function whole(context: IopaContext): Context {
  return context as Context;
}
