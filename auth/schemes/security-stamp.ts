import type { Awaitable } from '../../stages/base/awaitable.js';
import { badOption, checkOptions } from '../../stages/base/options.js';
import type { Context } from '../../stages/context/context.js';
import type { Principal } from '../../stages/context/request/principal.js';
import { dateOf } from '../tickets/properties.js';
import type { TicketValidator } from './cookie-options.js';

export interface SecurityStampOptions {
  /** The user's stamp as it is now, or nothing if the user is gone. */
  currentStamp: (user: Principal, context: Context) => Awaitable<string | null | undefined>;
  /** Builds the principal afresh, stamp included, so that changed roles take effect. Default: keep it. */
  regenerate?: (user: Principal, context: Context) => Awaitable<Principal>;
  /** Milliseconds between checks; 0 checks every request. Default 30 minutes. */
  interval?: number;
  /** Default `AspNet.Identity.SecurityStamp`. */
  claimType?: string;
}

/** In Identity 2 and in Core. */
export const STAMP_CLAIM = 'AspNet.Identity.SecurityStamp';
/** That claim, and the like from an app that renamed it. */
const STAMP_TYPE = /security[_-]?stamp$/i;

/** The stamps that were found current during a request, however the application has wrapped the validator. */
const checkedStamps = new WeakMap<Context, string[]>();

export function stampOf({ claims }: Principal): string | undefined {
  return claims.find(({ type }) => STAMP_TYPE.test(type))?.value;
}

/** The user's stamp, unless they have none or this request has checked it. */
export function uncheckedStamp(user: Principal, context: Context): string | undefined {
  const stamp = stampOf(user);
  return stamp !== undefined && checkedStamps.get(context)?.includes(stamp) ? undefined : stamp;
}

/** For a cookie scheme's `validate`: signs a user out everywhere once their stamp has changed. */
export function securityStampValidator(options: SecurityStampOptions): TicketValidator {
  checkOptions('securityStampValidator', options, ['currentStamp', 'regenerate', 'interval', 'claimType']);
  const { currentStamp, regenerate, interval = 30 * 60_000, claimType = STAMP_CLAIM } = options;
  if (typeof currentStamp !== 'function') throw badOption('securityStampValidator needs currentStamp.');

  async function recheck(user: Principal, context: Context): Promise<Principal | false> {
    const stamp = await currentStamp(user, context);
    if (!stamp || stamp !== user.findFirst(claimType)?.value) return false;
    checkedStamps.set(context, [...(checkedStamps.get(context) ?? []), stamp]);
    return regenerate ? regenerate(user, context) : user;
  }

  return (ticket, context) => {
    const age = context.runtime.clock() - (dateOf(ticket, '.issued') ?? NaN);
    // Renewal resets the age, so a short sliding ticket would otherwise never be checked.
    return (Math.abs(age) < interval && !ticket.isRenewing) || recheck(ticket.principal, context);
  };
}
