import type { Lifetime } from '../core/lifetime.js';
import { Exchanges } from './exchanges.js';
import type { CoapRequest, CoapResponse } from './internals.js';

/** For the `request` event of a node-coap server. */
export type CoapListener = (request: CoapRequest, response: CoapResponse) => void;

/** A start-up mistake is left as an unhandled rejection: there is no caller to tell, and nothing could be served. */
export function coapListener(lifetime: Lifetime): CoapListener {
  const starting = lifetime.start().then(({ application }) => new Exchanges(application));
  return (request, response) => void starting.then(({ serve }) => serve(request, response));
}
