import { html, type Html } from '../../../stages/base/text/html.js';
import type { Rollout } from '../../../stages/context/route-settings.js';
import type { RouteRollout } from '../../../stages/rollout/route-rollouts.js';
import { formatRollout } from '../../../stages/rollout/rule.js';
import { rolloutLabel } from './figures.js';

export interface RolloutForm {
  /** The inspector's own. */
  readonly address: string;
  readonly token?: { readonly name: string; readonly value: string };
}

const SHARES = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75];

/** Changes the rollout of a route or a named rollout, or resets its results. */
export function changeForm(
  name: string,
  { current, declared, predicate }: RouteRollout,
  { address, token }: RolloutForm,
): Html {
  const own = [current, declared].flatMap((each) => (typeof each === 'object' ? each.share : []));
  const shares = [...new Set([...SHARES, ...own])].sort((a, b) => a - b).map((share) => ({ share }));
  const choices: Rollout[] = ['legacy', 'shadow', ...shares, ...(predicate ? [predicate] : []), 'live'];
  const options = choices.map((choice) => {
    const value = formatRollout(choice);
    return html`<option value="${value}"${value === formatRollout(current) && html` selected`}>${rolloutLabel(choice)}</option>`;
  });
  return html`<form method="post" action="${address}/rollout">
    <input type="hidden" name="route" value="${name}">${token && html`<input type="hidden" name="${token.name}" value="${token.value}">`}
    <select name="rollout" aria-label="Rollout of ${name}">${options}<option value="declared">as in code</option></select>
    <button aria-label="Set ${name}">Set</button>
    <button formaction="${address}/reset" aria-label="Reset results: ${name}">Reset results</button>
  </form>`;
}
