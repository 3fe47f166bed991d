import { badOption } from '../../stages/base/options.js';
import type { Context } from '../../stages/context/context.js';

export function parseOrigins(origins: readonly string[] = []): ReadonlySet<string> {
  return new Set(
    origins.map((text) => {
      const url = URL.canParse(text) ? new URL(text) : undefined;
      if (url && url.href === `${url.origin}/` && !text.includes('*')) return url.origin;
      throw badOption(`trustedOrigins takes origins such as "https://app.example.com", not "${text}".`);
    }),
  );
}

/** Whether a browser says that another origin made the request. One with neither header is not a browser's. */
export function isCrossOrigin(context: Context, trusted: ReadonlySet<string>): boolean {
  const { origin, 'sec-fetch-site': site } = context.incoming.headers;
  if (origin !== undefined && trusted.has(origin)) return false;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;
  // Our own https origin counts for a plain request too: that is TLS ending at a proxy.
  return ![context.scheme, 'https'].some(
    (scheme) => new URL(`${scheme}://${context.host}`).origin === origin && origin !== 'null',
  );
}
