import { AsyncLocalStorage } from 'node:async_hooks';
import type { Context } from '../../stages/context/context.js';

export const ambient = new AsyncLocalStorage<Context | undefined>();

/** The running request, like `HttpContext.Current`. Always `undefined` unless the host has `ambientContext: true`. */
export function currentContext(): Context | undefined {
  const context = ambient.getStore();
  return context?.state.isFinished ? undefined : context;
}
