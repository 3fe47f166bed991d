import { StagehostError } from './errors.js';
import { suggest } from './suggest.js';

/** Refuses an unknown option. Ignoring a misspelt `authorize` would leave a door open. */
export function checkOptions(owner: string, given: object, known: readonly string[]): void {
  for (const name of Object.keys(given)) {
    if (known.includes(name)) continue;
    throw new StagehostError('SH_BAD_OPTION', `${owner} has no option "${name}". ${suggest(name, known)}`);
  }
}
