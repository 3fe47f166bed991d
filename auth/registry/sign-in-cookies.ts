import type { Container } from 'inversify';
import type { Context } from '../../stages/context/context.js';
import type { Contribution, Setup } from '../../stages/pipeline/feature.js';

/** For a scheme that has the old app read the cookies, whatever their names. */
export const EVERY_COOKIE = '*';

const USUAL_NAME = /^\.(?:ASPXAUTH|AspNet(?:Core)?\.(?:ApplicationCookie|Cookies|Identity\.Application))$/i;
const TELLING_NAME = /auth|log[io]n|sign.?in|identity|^\.aspnet/i;
/** Cookies that are protected in the same ways, and sign nobody in. */
const OTHER_NAME =
  /antiforgery|verification|[cx]srf|session|tempdata|correlation|nonce|external|twofactor|roles|anonymous|affinity|status|^stagehost/i;
/** A Forms ticket, a Data Protection payload, a DPAPI one, or one of Katana's, which has no mark but its length. */
const TICKET = /^(?:[\dA-F]{96,}|(?:CfDJ8|AQAAANCMnd8)[\w-]{60,}|[\w-]{340,})$/;
const OPAQUE = /^(?:[\w%+/=-]{64,}|chunks[-:]\d+)$/;
/** A caller must not be able to make the search long. */
const MAX_COOKIES = 64;

const claimed = new WeakMap<Container, Set<string>>();

/** Records that a scheme of the host with this container reads the cookie. */
export function claimCookie(services: Container, name: string): void {
  claimed.set(services, (claimed.get(services) ?? new Set<string>()).add(name));
}

/** Warns once of an anonymous caller who is probably signed in to the old app. */
export function watchSignInCookies({ services, logger }: Setup): Contribution {
  // OWIN apps claim their cookies after this, so the names are looked up for each caller.
  const names = (): ReadonlySet<string> => claimed.get(services.container) ?? new Set();
  let hasWarned = false;
  const run = (context: Context): void => {
    const header = context.incoming.headers.cookie;
    if (hasWarned || header === undefined || context.user.isAuthenticated) return;
    const cookie = findSignIn(header, names());
    if (cookie === undefined) return;
    hasWarned = true;
    const others = names().size > 0 ? ` The schemes read ${[...names()].join(', ')}.` : '';
    logger.warn(
      { code: 'SH_SIGN_IN_NOT_READ' },
      `Callers bring what looks like a sign-in cookie, ${cookie}, and no scheme reads it, so Node sees them as anonymous.${others} Add the bridge, or share the keys and give the scheme this cookieName (--cookie-name).`,
    );
  };
  return names().has(EVERY_COOKIE)
    ? {}
    : { work: [{ phase: 'Authorize', name: 'sign-in cookies', run, precedesGate: true }] };
}

function findSignIn(header: string, read: ReadonlySet<string>): string | undefined {
  for (const pair of header.split(';', MAX_COOKIES)) {
    const at = pair.indexOf('=');
    const [name, value] = [pair.slice(0, Math.max(at, 0)).trim(), pair.slice(at + 1).trim()];
    const isLikely =
      USUAL_NAME.test(name) || TICKET.test(value) || (OPAQUE.test(value) && TELLING_NAME.test(name));
    if (!isLikely || value === '' || !/^[!-~]{1,128}$/.test(name) || OTHER_NAME.test(name)) continue;
    if (!read.has(name) && !read.has(name.replace(/C\d+$/, ''))) return name;
  }
  return undefined;
}
