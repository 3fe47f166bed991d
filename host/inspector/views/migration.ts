import { html, type Html } from '../../../stages/base/text/html.js';
import type { MigrationReport } from '../../../stages/rollout/report.js';
import type { RouteRollout } from '../../../stages/rollout/route-rollouts.js';
import { differencesCard } from './differences.js';
import { bar, count, percent, requestLine } from './figures.js';
import type { RolloutForm } from './forms.js';
import { routesCard } from './routes.js';

export interface MigrationView {
  readonly hasFallback: boolean;
  readonly rollouts: readonly RouteRollout[];
  /** None while the rollout store is down. */
  readonly report: MigrationReport | undefined;
  /** None unless rollouts may be changed. */
  readonly form: RolloutForm | undefined;
}

const MOST_PATHS = 8;

export function migrationSection(view: MigrationView): Html {
  const { hasFallback, rollouts, report, form } = view;
  if (!hasFallback) {
    return html`<section id="migration"><h2>Migration</h2>
      <p class="card pad soft">There is no fallback, so Node serves every request. <code>host.fallback(url)</code> names the old app.</p></section>`;
  }
  return html`<section id="migration"><h2>Migration</h2>
    ${!report && html`<p class="notice bad" role="alert">The rollout store cannot be reached, so there are no figures. Each route stays as it was last known.</p>`}
    <div class="columns">
      <div class="stack">${routesCard(rollouts, report, form)}${report?.routes.map(differencesCard)}</div>
      ${report && html`<div class="stack lead">${traffic(report)}${unmigrated(report)}</div>`}
    </div>
  </section>`;
}

function traffic({ requests: { node, legacy }, staticFiles }: MigrationReport): Html {
  if (node + legacy === 0 && !staticFiles)
    return html`<p class="card pad soft">No request has reached a handler yet.</p>`;
  return html`<div class="card pad">
    <p class="headline"><b>${percent(node, node + legacy)}</b> of requests on Node</p>
    ${bar('split tall', node, node + legacy)}
    <p class="legend"><span class="key node">Node <b>${count(node)}</b></span><span class="key legacy">Old app <b>${count(legacy)}</b></span></p>
    ${staticFiles && html`<p class="static soft">Static files, not counted above: ${count(staticFiles.node)} on Node, ${count(staticFiles.legacy)} on the old app.</p>`}
  </div>`;
}

function unmigrated({ unmigrated: paths }: MigrationReport): Html {
  const list = (part: typeof paths): Html =>
    html`<ol class="paths">${part.map(
      (each) =>
        html`<li>${requestLine(each.request)}<span>${count(each.count)}</span>${bar('legacy', each.count, paths[0]?.count ?? 1)}</li>`,
    )}</ol>`;
  const rest = paths.slice(MOST_PATHS);
  return html`<div class="card"><h3>Busiest unmigrated paths</h3>
    ${paths.length > 0 ? list(paths.slice(0, MOST_PATHS)) : html`<p class="pad soft">None has been asked for.</p>`}
    ${rest.length > 0 && html`<details class="more"><summary>${rest.length} more</summary>${list(rest)}</details>`}
  </div>`;
}
