import type { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import type { RequestBody } from './request-body.js';

export interface RequestWatcher {
  /** The async context in which `req` raises its events. The Connect adapter sets it for each middleware. */
  asyncScope?: AsyncResource;
}

/**
 * Prepares `req` for code that reads it directly. What that code takes is recorded for later readers, and its
 * listeners run in the request's async context: the socket's has none of the request's async-local stores.
 */
export function watchRequest(req: IncomingMessage, body: RequestBody): RequestWatcher {
  const watcher: RequestWatcher = {};
  const emit = req.emit.bind(req) as (event: string | symbol, ...args: unknown[]) => boolean;
  const watchedEmit: typeof req.emit = (event: string | symbol, ...args: unknown[]): boolean => {
    if (event === 'data') body.record(args[0] as Buffer | string);
    return watcher.asyncScope
      ? watcher.asyncScope.runInAsyncScope(emit, req, event, ...args)
      : emit(event, ...args);
  };
  req.emit = watchedEmit;
  return watcher;
}
