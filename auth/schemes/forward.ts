import type { Forwarding, Scheme } from '../registry/scheme.js';

/** A scheme that only hands each action to another, like ASP.NET Core's policy scheme. */
export function forwardScheme(forward: Forwarding | NonNullable<Forwarding['select']>): Scheme {
  return {
    forward: typeof forward === 'function' ? { select: forward } : forward,
    authenticate: () => undefined,
  };
}
