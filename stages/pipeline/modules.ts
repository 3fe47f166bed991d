import { types } from 'node:util';
import type { Container } from 'inversify';
import type { Awaitable } from '../base/awaitable.js';
import { StagehostError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import { checkEvent, type LifecycleEvent } from '../lifecycle.js';
import type { Subscriber } from './steps.js';

export type EventHandler = (context: Context) => unknown;

/** What a module subscribes through, like ASP.NET's `HttpApplication`. */
export interface Application {
  /** Only during `init`. */
  on(event: LifecycleEvent, handler: EventHandler): this;
  readonly services: Container;
}

/** Like `IHttpModule`, except that one instance serves every request: keep request state in `context.items`. */
export interface Module {
  init(application: Application): Awaitable<void>;
  dispose?(): Awaitable<void>;
}

export function createSubscriber(event: LifecycleEvent, name: string, handler: EventHandler): Subscriber {
  checkEvent(event);
  if (typeof handler !== 'function') {
    throw new StagehostError(
      'SH_BAD_SUBSCRIBER',
      `${name} subscribes to ${event} with something other than a function.`,
    );
  }
  if (event.startsWith('PreSend') && types.isAsyncFunction(handler)) {
    throw new StagehostError(
      'SH_BAD_SUBSCRIBER',
      `${name} is async, but the headers cannot wait for ${event}. Do the waiting in an earlier event.`,
    );
  }
  return { event, name, run: handler };
}

/** Runs a module's `init`, and returns what it subscribed to. */
export async function initModule(module: Module, name: string, services: Container): Promise<Subscriber[]> {
  const subscribers: Subscriber[] = [];
  let isOpen = true;
  await module.init({
    services,
    on(event, handler) {
      if (!isOpen) {
        throw new StagehostError(
          'SH_ALREADY_BUILT',
          `${name} subscribed to ${event} after its init had finished.`,
        );
      }
      subscribers.push(createSubscriber(event, name, handler));
      return this;
    },
  });
  isOpen = false;
  return subscribers;
}
