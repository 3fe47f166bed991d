import { StagehostError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import type { TempData } from '../context/temp-data.js';

const openers = new WeakMap<Context, () => TempData>();

/** `context.tempData`. */
export function tempDataOf(context: Context): TempData {
  const open = openers.get(context);
  if (open) return open();
  throw new StagehostError(
    'SH_NO_TEMP_DATA',
    "This request has no TempData. For ASP.NET Core, call addTempData or addIdentity. For MVC 5, call addBridge, and give the route session: 'writable'.",
  );
}

/** `open` is called at each use, and not at all by a request that has no use for TempData. */
export function setTempData(context: Context, open: () => TempData): void {
  openers.set(context, open);
}
