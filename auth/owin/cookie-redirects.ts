import type { Context } from '../../stages/context/context.js';
import type { PropertyBag } from '../../stages/context/owin-security-keys.js';
import { encodeUrl } from '../../stages/context/request/path.js';
import { isXhr, queryValue, wantsHtml } from '../../stages/pipeline/wants-html.js';
import { absoluteUrl, localUrl, parsePage, type Page } from '../http/redirects.js';
import { cookieEvent, type CookieAuthenticationOptions } from './cookie-options.js';
import { VIA_SCHEME } from './host-state.js';

export interface CookieRedirects {
  readonly login: Page | undefined;
  readonly logout: Page | undefined;
  challenge(context: Context, properties: PropertyBag | undefined): void;
  /** After a sign-in or sign-out at this page, follows the return URL unless the app has chosen another status. */
  returnFrom(page: Page | undefined, context: Context): void;
}

/** Katana's redirects. The pages are below `prefix`, the branch that the middleware is in. */
export function cookieRedirects(options: CookieAuthenticationOptions, prefix: string): CookieRedirects {
  const { returnUrlParameter = 'ReturnUrl', respondedJson = false } = options;
  const onApplyRedirect = options.provider?.onApplyRedirect;
  const page = (option: 'loginPath' | 'logoutPath'): Page | undefined =>
    parsePage(
      option,
      options[option]?.replace(/^~?\//, () => `${prefix}/`),
    );
  const login = page('loginPath');
  const isScripted = (context: Context): boolean => respondedJson && isXhr(context);

  function redirect(context: Context, redirectUri: string): void {
    const { response } = context;
    if (onApplyRedirect) {
      onApplyRedirect({ ...cookieEvent(context), redirectUri });
    } else if (isScripted(context)) {
      const reply = { status: response.statusCode, headers: { location: encodeUrl(redirectUri) } };
      response.status(200).header('x-responded-json', JSON.stringify(reply)).send();
    } else {
      response.redirect(redirectUri);
    }
  }

  return {
    login,
    logout: page('logoutPath'),

    challenge(context, properties = {}) {
      if (!login || !(onApplyRedirect || wantsHtml(context) || isScripted(context))) return;
      const given = properties['.redirect'];
      // To Katana this is the login page itself. To `context.auth` it is where to go afterwards.
      if (given !== undefined && !(VIA_SCHEME in properties)) {
        redirect(context, absoluteUrl(context, localUrl(context, given)));
      } else if (!login.isCurrent(context)) {
        const returnUrl = localUrl(context, given ?? context.target.original);
        redirect(context, login.url(context, { [returnUrlParameter]: returnUrl }));
      }
    },

    returnFrom(from, context) {
      if (context.response.statusCode !== 200 || !from?.isCurrent(context)) return;
      const url = queryValue(context, returnUrlParameter);
      if (url !== undefined && localUrl(context, url) === url) redirect(context, url);
    },
  };
}
