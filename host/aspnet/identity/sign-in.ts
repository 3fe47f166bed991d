import { setCookie } from '../../../auth/http/cookie-chunks.js';
import { localUrl, type Page } from '../../../auth/http/redirects.js';
import { holdReply } from '../../../auth/registry/held-reply.js';
import { STAMP_CLAIM } from '../../../auth/schemes/security-stamp.js';
import { checkOptions } from '../../../stages/base/options.js';
import type { Context } from '../../../stages/context/context.js';
import { createPrincipal, type Principal } from '../../../stages/context/request/principal.js';
import { compileAttributes } from '../../../stages/context/response/cookies.js';
import { queryValue } from '../../../stages/pipeline/wants-html.js';
import type { Conventions } from './conventions.js';
import { needsSecondFactor, principalOf, type IdentityUser } from './user.js';

/** What `addIdentity` returns. Its functions need no `this`. */
export interface SignInManager {
  /** The principal for a user, with every claim that the old app needs. */
  readonly createPrincipal: (user: IdentityUser) => Principal;
  /**
   * Call it once the password is checked. It signs the user in and redirects to the return URL, or, where a second
   * factor is due, hands them over to the old app's page for that.
   */
  readonly signIn: (
    context: Context,
    user: IdentityUser,
    options?: { isPersistent?: boolean; redirectUri?: string },
  ) => Promise<'signed-in' | 'two-factor'>;
  /** Ends the sign-in, and any that is half done, and redirects to the return URL. */
  readonly signOut: (context: Context, options?: { redirectUri?: string }) => Promise<void>;
}

export function createSignInManager(
  conventions: Conventions,
  twoFactorPage: Page,
  returnUrlParameter = 'ReturnUrl',
): SignInManager {
  const { schemes, twoFactorIdClaim, externalCookie } = conventions;
  const externalAttributes = compileAttributes(externalCookie.name, { path: externalCookie.path });
  const returnUrl = (context: Context, given: string | undefined): string =>
    localUrl(context, given ?? queryValue(context, returnUrlParameter));

  async function isRemembered({ auth }: Context, user: IdentityUser): Promise<boolean> {
    const { principal } = await auth.authenticate(schemes.rememberedBrowser);
    if (principal?.findFirst(twoFactorIdClaim)?.value !== String(user.Id)) return false;
    return !conventions.remembersStamp || principal.findFirst(STAMP_CLAIM)?.value === user.SecurityStamp;
  }

  /** What is left of another attempt could be finished by whoever uses the browser next. */
  async function dropPartialSignIns(context: Context): Promise<void> {
    if ((await context.auth.authenticate(schemes.twoFactor)).succeeded)
      await context.auth.signOut(schemes.twoFactor);
    if (externalCookie.name in context.cookies)
      setCookie(context, externalCookie.name, [], externalAttributes(context));
  }

  const signIn: SignInManager['signIn'] = async (context, user, options = {}) => {
    checkOptions('signIn', options, ['isPersistent', 'redirectUri']);
    const { isPersistent = false } = options;
    const redirectUri = returnUrl(context, options.redirectUri);
    if (needsSecondFactor(user) && !(await isRemembered(context, user))) {
      const pending = createPrincipal({ claims: { [twoFactorIdClaim]: String(user.Id) } });
      await context.auth.signIn(pending, { scheme: schemes.twoFactor });
      const query = { ReturnUrl: redirectUri, RememberMe: isPersistent ? 'True' : 'False' };
      context.response.redirect(twoFactorPage.url(context, query));
      return 'two-factor';
    }
    await dropPartialSignIns(context);
    const principal = principalOf(user, conventions, conventions.passwordClaims);
    await context.auth.signIn(principal, { scheme: schemes.application, isPersistent, redirectUri });
    return 'signed-in';
  };

  const signOut: SignInManager['signOut'] = async (context, options = {}) => {
    checkOptions('signOut', options, ['redirectUri']);
    await dropPartialSignIns(context);
    await context.auth.signOut(schemes.application, { redirectUri: returnUrl(context, options.redirectUri) });
  };

  return {
    createPrincipal: (user) => principalOf(user, conventions),
    signIn,
    signOut: (context, options) => holdReply(context, signOut(context, options)),
  };
}
