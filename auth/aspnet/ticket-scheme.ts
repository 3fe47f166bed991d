import { StagehostError } from '../../stages/base/errors.js';

/** A format takes its purposes from its scheme's name, so it cannot serve two. Returns `scheme`. */
export function soleScheme(format: string, earlier: string | undefined, scheme: string): string {
  if (earlier === undefined || earlier === scheme) return scheme;
  throw new StagehostError(
    'SH_TICKET_SHARED',
    `The schemes ${earlier} and ${scheme} share one ${format}(). Give each its own, so that neither accepts the other's tickets.`,
  );
}
