import { after } from '../../stages/base/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import { Principal, createPrincipal } from '../../stages/context/request/principal.js';
import type { TicketValidator } from '../schemes/cookie-options.js';
import { cookieEvent, type CookieAuthenticationProvider } from './cookie-options.js';

/** Katana's hook as the cookie scheme's. What `replaceIdentity` is given goes to `replaced`, not to the cookie. */
export function toValidator(
  hook: NonNullable<CookieAuthenticationProvider['onValidateIdentity']>,
  replaced: WeakMap<Context, Principal>,
): TicketValidator {
  return (ticket, context) => {
    const [identity] = ticket.principal.identities;
    if (!identity) return false;
    let isRejected = false;
    const verdict = hook(
      {
        ...ticket,
        ...cookieEvent(context),
        identity,
        rejectIdentity: () => (isRejected = true),
        replaceIdentity: (given) =>
          replaced.set(context, given instanceof Principal ? given : createPrincipal(given)),
      },
      context,
    );
    return after(verdict, (answer) => {
      if (isRejected || answer === false || answer === null) return false;
      return answer instanceof Principal ? answer : true;
    });
  };
}
