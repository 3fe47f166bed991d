import { parseSetCookie } from 'cookie';
import { StagehostError } from '../../stages/base/errors.js';
import type { RequestAuth } from '../../stages/context/authentication.js';
import type { Principal } from '../../stages/context/request/principal.js';
import { sendHooked } from '../replay/hooked-requests.js';
import { fromBrowser, type TestClient } from './kit-requests.js';

export type SignInOptions = NonNullable<Parameters<RequestAuth['signIn']>[1]>;

const SAME_SITE = new Map<unknown, 'Strict' | 'None'>([
  ['strict', 'Strict'],
  ['none', 'None'],
]);

/** Has the host's scheme issue a ticket, exactly as for a login page, and puts its cookies in the browser. */
export async function signIn(client: TestClient, user: Principal, options: SignInOptions): Promise<void> {
  const { browser, baseURL } = client;
  let signingIn: Promise<void> | undefined;
  const { reply } = await sendHooked(client.host, await fromBrowser(client, { url: baseURL }), {
    begin(context) {
      context.completeRequest();
      return (signingIn = context.auth.signIn(user, options));
    },
  });
  await signingIn;
  const lines = reply.headers['set-cookie'] ?? [];
  if (lines.length === 0) {
    throw new StagehostError(
      'SH_TEST_SIGN_IN',
      'The sign-in set no cookie. Name a cookie scheme, as in signInAs(user, { scheme: "Cookies" }).',
    );
  }

  // The cookie's own Domain would be that of production, and its Expires is by the host's clock, which a test may set.
  const { hostname: domain } = new URL(baseURL);
  for (const line of lines) {
    const {
      name,
      value,
      path = '/',
      httpOnly,
      secure,
      sameSite,
    } = parseSetCookie(line, { decode: (text) => text });
    if (!value) await browser.clearCookies({ name });
    else
      await browser.addCookies([
        { name, value, domain, path, httpOnly, secure, sameSite: SAME_SITE.get(sameSite) ?? 'Lax' },
      ]);
  }
}
