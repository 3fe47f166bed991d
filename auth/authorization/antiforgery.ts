import { after, type Awaitable } from '../../stages/base/awaitable.js';
import { checkOptions, withoutUndefined } from '../../stages/base/options.js';
import type { Context } from '../../stages/context/context.js';
import type { CookieAttributes } from '../../stages/context/response/cookies.js';
import { replyWithStatus } from '../../stages/pipeline/error-reply.js';
import type { Setup } from '../../stages/pipeline/feature.js';
import type { KeyRingSource } from '../aspnet/data-protection/key-ring-source.js';
import type { Mvc5TokenOptions } from '../aspnet/mvc5-antiforgery.js';
import type { OwnKeys } from '../registry/own-keys.js';
import type { SchemeRegistry } from '../registry/registry.js';
import { authOf } from '../registry/request-auth.js';
import { startTokens } from './antiforgery-tokens.js';
import { isCrossOrigin, parseOrigins } from './cross-origin.js';
import type { FallbackTest } from '../../stages/pipeline/steps.js';

export interface AntiforgeryOptions extends Partial<Omit<KeyRingSource, 'keyRing'>>, Mvc5TokenOptions {
  /** Demands a token, as well as the right origin, of every unsafe request that a cookie authenticates. */
  requireToken?: boolean;
  /** Other origins that may make such requests, such as `https://app.example.com`. */
  trustedOrigins?: readonly string[];
  /** The old app's keys, so that its forms can post to Node and the reverse. Default: the host's own. */
  keyRing?: KeyRingSource['keyRing'];
  /** The old app's `SetApplicationName`. */
  applicationName?: string;
  /** Stands in for the old app's additional data provider. Without it, the data is left empty and not checked. */
  additionalData?: {
    create(context: Context): Awaitable<string>;
    validate(context: Context, data: string): Awaitable<boolean>;
  };
  /** Default: ASP.NET Core's, from the application name, or MVC 5's, from the host's base. */
  cookieName?: string;
  cookie?: CookieAttributes;
  /** Default `RequestVerificationToken`. */
  headerName?: string;
  /** Default `__RequestVerificationToken`. */
  fieldName?: string;
}

export interface Antiforgery {
  /** Answers and completes a request that may be forged. */
  check(context: Context, ofRoute: boolean | undefined): Awaitable<void>;
  readonly issueToken: (context: Context) => Promise<string>;
}

interface Surroundings {
  readonly setup: Setup;
  readonly keys: OwnKeys;
  /** The old app's keys, for options that name none. */
  readonly sharedKeys: AntiforgeryOptions | undefined;
  readonly registry: SchemeRegistry;
  readonly isLeftToFallback: FallbackTest;
}

const OPTIONS: readonly (keyof AntiforgeryOptions)[] = [
  'requireToken',
  'trustedOrigins',
  'keyRing',
  'generateKeys',
  'certificates',
  'applicationName',
  'machineKey',
  'uniqueClaimTypeIdentifier',
  'suppressIdentityHeuristicChecks',
  'additionalData',
  'cookieName',
  'cookie',
  'headerName',
  'fieldName',
];
const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE']);
const SENT_BY_BROWSERS = /^(?:basic|digest|ntlm|negotiate) /i;

export async function startAntiforgery(
  given: AntiforgeryOptions | false | undefined,
  { setup, keys, sharedKeys, registry, isLeftToFallback }: Surroundings,
): Promise<Antiforgery> {
  const options = given || {};
  checkOptions('auth.antiforgery', options, OPTIONS);
  const trusted = parseOrigins(options.trustedOrigins);
  const hasKeys = options.keyRing !== undefined || 'machineKey' in options;
  const tokens = await startTokens(
    hasKeys ? options : { ...sharedKeys, ...withoutUndefined(options) },
    setup,
    keys,
  );

  /** Whether the user is known by something that a browser would also send on another site's behalf. */
  function isAmbient(context: Context): boolean {
    if (!context.user.isAuthenticated) return false;
    const { cookie, authorization = '' } = context.incoming.headers;
    const assumed = cookie !== undefined || SENT_BY_BROWSERS.test(authorization);
    const found = [...authOf(context).results].filter(([, result]) => result.succeeded);
    // Middleware, such as an OWIN app's cookie, can add an identity that no scheme has vouched for.
    const vouched = found.flatMap(([, result]) => result.principal?.identities ?? []);
    if (assumed && context.user.identities.some((each) => each.isAuthenticated && !vouched.includes(each)))
      return true;
    return found.some(([name]) => registry.get(name, 'antiforgery').outline.isAmbient ?? assumed);
  }

  return {
    issueToken: tokens.issue,

    check(context, ofRoute) {
      const isSafe = SAFE_METHODS.has(context.method);
      if (isSafe && !context.isWebSocketRequest) return;
      if (!(ofRoute ?? (given !== false && isAmbient(context)))) return;

      const isForeign = isCrossOrigin(context, trusted);
      // A page cannot add a token to a WebSocket handshake, which always names its origin.
      const needsToken = !isSafe && (ofRoute ?? options.requireToken);
      if (!isForeign && !needsToken) return;
      return after(isLeftToFallback(context), async (isLeft) => {
        if (isLeft) return;
        const reason = isForeign ? 'cross-origin' : await tokens.faultIn(context);
        if (reason !== undefined) refuse(context, reason);
      });
    },
  };
}

function refuse(context: Context, reason: string): void {
  const refusal = { action: 'antiforgery', guard: 'antiforgery', reason } as const;
  authOf(context).refusal = refusal;
  context.log.info({ ...refusal, origin: context.incoming.headers.origin }, 'The request may be forged.');
  context.completeRequest();
  if (reason === 'cross-origin')
    replyWithStatus(context, 403, 'A request from another origin is not allowed here.');
  else
    replyWithStatus(
      context,
      400,
      `The antiforgery token is not valid (${reason}). Reload the page and try again.`,
    );
}
