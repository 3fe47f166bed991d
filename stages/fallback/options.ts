import type { ConnectionOptions } from 'node:tls';
import { StagehostError } from '../base/errors.js';
import { checkOptions } from '../base/options.js';

export interface FallbackOptions {
  /** The part of the site that this upstream serves. Default: all of it. The longest prefix wins. */
  prefix?: string;
  /** Prefixes that never fall back, so that a gap there is a 404 or 405 of ours. */
  except?: readonly string[];
  /** Names that are never passed on, in any folder. Default: `trace.axd` and `elmah.axd`. */
  blocked?: readonly string[];
  /** Sends the client's `Host` in place of the upstream's own. */
  preserveHost?: boolean;
  /** Maps `Location` and cookie paths and domains to the public address. Default true. */
  mapAddresses?: boolean;
  /** The header that carries `context.id`. Default `X-Request-Id`; `false` leaves the client's alone. */
  requestIdHeader?: string | false;
  /** How long the old app may take to start its reply, in milliseconds. Default 120,000. */
  timeout?: number;
  /** For an https upstream: `ca`, a client `cert` and `key`, and so on. */
  tls?: ConnectionOptions;
}

const OPTIONS: readonly (keyof FallbackOptions)[] = [
  'prefix',
  'except',
  'blocked',
  'preserveHost',
  'mapAddresses',
  'requestIdHeader',
  'timeout',
  'tls',
];

export function checkFallback(address: string | URL, options: FallbackOptions): URL {
  checkOptions('fallback', options, OPTIONS);
  const url = URL.canParse(String(address)) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== url.origin + url.pathname) {
    throw new StagehostError(
      'SH_BAD_FALLBACK',
      'fallback takes an address such as "http://127.0.0.1:5000", with no credentials, query or fragment.',
    );
  }
  const { timeout = 1, except = [], blocked = [] } = options;
  if (!Number.isInteger(timeout) || timeout < 1 || ![except, blocked].every((list) => Array.isArray(list))) {
    throw new StagehostError(
      'SH_BAD_OPTION',
      "fallback's timeout is a whole number of milliseconds, and except and blocked are lists.",
    );
  }
  return url;
}
