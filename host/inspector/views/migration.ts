import { html, type Fragment, type Html } from '../../../stages/base/html.js';
import type { Rollout } from '../../../stages/context/route-settings.js';
import type { MigrationReport, RouteProgress, ShadowProgress } from '../../../stages/rollout/progress.js';
import type { RouteRollout } from '../../../stages/rollout/route-rollouts.js';
import { formatRollout } from '../../../stages/rollout/rule.js';
import { bar, count, duration, percent, requestLine, time } from './figures.js';

export interface RolloutForm {
  readonly action: string;
  readonly token?: { readonly name: string; readonly value: string };
}

export interface MigrationView {
  readonly hasFallback: boolean;
  readonly rollouts: readonly RouteRollout[];
  /** None while the rollout store is down. */
  readonly report: MigrationReport | undefined;
  /** None unless rollouts may be changed. */
  readonly form: RolloutForm | undefined;
}

const STATES = ['legacy', 'shadow', 'share', 'predicate', 'live'];
const SHARES = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75];
const MOST_PATHS = 8;

export function rolloutLabel(rollout: Rollout): string {
  return typeof rollout === 'object'
    ? `share ${Number((rollout.share * 100).toFixed(4))}%`
    : formatRollout(rollout);
}

export function migrationSection(view: MigrationView): Html {
  const { hasFallback, report } = view;
  if (!hasFallback) {
    return html`<section id="migration"><h2>Migration</h2>
      <p class="card pad soft">There is no fallback, so Node serves every request. <code>host.fallback(url)</code> names the old app.</p></section>`;
  }
  return html`<section id="migration"><h2>Migration</h2>
    ${!report && html`<p class="notice bad" role="alert">The rollout store cannot be reached, so there are no figures. Each route stays as it was last known.</p>`}
    <div class="columns">
      <div class="stack">${routes(view)}${report?.routes.map(({ route, shadow }) => shadow && shadow.differed > 0 && differences(route, shadow))}</div>
      ${report && html`<div class="stack lead">${traffic(report)}${unmigrated(report)}</div>`}
    </div>
  </section>`;
}

function traffic({ requests: { node, legacy } }: MigrationReport): Html {
  if (node + legacy === 0) return html`<p class="card pad soft">No request has reached a handler yet.</p>`;
  return html`<div class="card pad">
    <p class="headline"><b>${percent(node, node + legacy)}</b> of requests on Node</p>
    ${bar('split tall', node, node + legacy)}
    <p class="legend"><span class="key node">Node <b>${count(node)}</b></span><span class="key legacy">Old app <b>${count(legacy)}</b></span></p>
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

function routes({ rollouts, report, form }: MigrationView): Html {
  const progress = new Map(report?.routes.map((each) => [each.route, each]));
  const table = (part: readonly RouteRollout[]): Html => html`<table class="routes">
    <thead><tr><th scope="col">Route</th><th scope="col">Rollout</th><th scope="col">On Node</th><th scope="col">Shadow runs</th>${form && html`<th scope="col">Change</th>`}</tr></thead>
    <tbody>${part.map((each) => routeRow(each, progress.get(each.name), form))}</tbody></table>`;
  const isDone = ({ current, declared }: RouteRollout): boolean => current === 'live' && declared === 'live';
  const rank = ({ current }: RouteRollout): number => STATES.indexOf(stateOf(current));
  const moving = rollouts.filter((each) => !isDone(each)).sort((a, b) => rank(a) - rank(b));
  const done = rollouts.filter(isDone);
  return html`<div class="card"><h3>Routes on the move</h3>
    ${moving.length > 0 ? table(moving) : html`<p class="pad soft">None. Give a route <code>rollout: 'shadow'</code> to compare it with the old app.</p>`}
    ${done.length > 0 && html`<details class="more"><summary>${done.length} live ${done.length === 1 ? 'route' : 'routes'}</summary>${table(done)}</details>`}
  </div>`;
}

function routeRow(
  route: RouteRollout,
  progress: RouteProgress | undefined,
  form: RolloutForm | undefined,
): Html {
  const { name, current, declared } = route;
  const { node = 0, legacy = 0 } = progress?.requests ?? {};
  const isOverridden = formatRollout(current) !== formatRollout(declared);
  return html`<tr>
    <th scope="row">${requestLine(name)}</th>
    <td><span class="tag ${stateOf(current)}">${rolloutLabel(current)}</span>${isOverridden && html`<small>code says ${rolloutLabel(declared)}</small>`}</td>
    <td>${node + legacy > 0 && html`${bar('split', node, node + legacy)}<small>${count(node)} of ${count(node + legacy)}</small>`}</td>
    <td>${progress?.shadow && shadowCell(progress.shadow)}</td>
    ${form && html`<td>${changeForm(route, form)}</td>`}
  </tr>`;
}

function shadowCell({ matched, differed, skipped, legacyMs, candidateMs }: ShadowProgress): Fragment {
  const compared = matched + differed;
  return [
    compared > 0 &&
      html`<b class="${differed > 0 ? 'fails' : 'passes'}">${percent(matched, compared)} match</b> <span class="soft">of ${count(compared)}</span>
      <small>old ${duration(legacyMs)} · new ${duration(candidateMs)}</small>`,
    skipped > 0 && html`<small>${count(skipped)} skipped</small>`,
  ];
}

function changeForm(
  { name, current, declared, predicate }: RouteRollout,
  { action, token }: RolloutForm,
): Html {
  const own = [current, declared].flatMap((each) => (typeof each === 'object' ? each.share : []));
  const shares = [...new Set([...SHARES, ...own])].sort((a, b) => a - b).map((share) => ({ share }));
  const choices: Rollout[] = ['legacy', 'shadow', ...shares, ...(predicate ? [predicate] : []), 'live'];
  const options = choices.map((choice) => {
    const value = formatRollout(choice);
    return html`<option value="${value}"${value === formatRollout(current) && html` selected`}>${rolloutLabel(choice)}</option>`;
  });
  return html`<form method="post" action="${action}">
    <input type="hidden" name="route" value="${name}">${token && html`<input type="hidden" name="${token.name}" value="${token.value}">`}
    <select name="rollout" aria-label="Rollout of ${name}">${options}<option value="declared">as in code</option></select>
    <button aria-label="Set ${name}">Set</button>
  </form>`;
}

function differences(route: string, { mismatches, differed }: ShadowProgress): Html {
  const [latest, ...earlier] = mismatches.map(
    ({ at, request, requestId, differences: list }) => html`<div class="mismatch">
      <p>${requestLine(request)} <span class="soft">at ${time(at)} · request <code>${requestId}</code></span></p>
      <table class="diff"><thead><tr><th scope="col">Where</th><th scope="col">Old app</th><th scope="col">New handler</th></tr></thead><tbody>${list.map(
        ({ where, legacy, candidate }) =>
          html`<tr><th scope="row"><code>${where}</code></th><td><code class="old">${legacy}</code></td><td><code class="new">${candidate}</code></td></tr>`,
      )}</tbody></table></div>`,
  );
  return html`<div class="card"><h3>${requestLine(route)} <span class="fails">differed ${differed === 1 ? 'once' : `${count(differed)} times`}</span></h3>
    ${latest ?? html`<p class="pad soft">Another instance saw the differences, or this one before it restarted.</p>`}
    ${earlier.length > 0 && html`<details class="more"><summary>${earlier.length} earlier</summary>${earlier}</details>`}
  </div>`;
}

function stateOf(rollout: Rollout): string {
  return typeof rollout === 'object' ? 'share' : formatRollout(rollout);
}
