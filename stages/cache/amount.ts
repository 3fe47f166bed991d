import { StagehostError } from '../errors.js';

/** Refuses a size or a time that is not a whole number from `least` up. */
export function checkAmount(owner: string, value: number, unit: 'bytes' | 'milliseconds', least = 1): void {
  if (Number.isSafeInteger(value) && value >= least) return;
  throw new StagehostError(
    'SH_BAD_OPTION',
    `${owner} is in ${unit}, and must be a whole number from ${least} up.`,
  );
}
