import { forbidCaching } from '../../../auth/http/cookie-chunks.js';
import type { Context } from '../../../stages/context/context.js';
import { setTempData } from '../../../stages/temp-data/current.js';
import { TempDataDictionary } from '../../../stages/temp-data/dictionary.js';
import type { SharedNames } from './protocol.js';

/** Gives the request the TempData that MVC 5 keeps in the session. ASP.NET Core's bridge has none to give. */
export function offerTempData(
  context: Context,
  { tempData }: SharedNames,
  assertCanStore: () => void,
): TempDataDictionary | undefined {
  if (!tempData) return undefined;
  const loaded = Object.entries(tempData);
  const data = new TempDataDictionary(context, loaded, assertCanStore);
  setTempData(context, () => {
    if (loaded.length > 0 && !context.response.headersSent) forbidCaching(context);
    return data;
  });
  return data;
}
