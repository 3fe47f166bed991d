import { html, type Fragment, type Html } from '../../../stages/base/text/html.js';
import type { Rollout } from '../../../stages/context/route-settings.js';
import type {
  MigrationReport,
  ReplyFigures,
  RouteProgress,
  ShadowProgress,
} from '../../../stages/rollout/report.js';
import type { RouteRollout } from '../../../stages/rollout/route-rollouts.js';
import { formatRollout } from '../../../stages/rollout/rule.js';
import { bar, count, duration, percent, requestLine, rolloutLabel } from './figures.js';
import { changeForm, type RolloutForm } from './forms.js';

/** A route alone, or the routes of a named rollout. */
type Members = [RouteRollout, ...RouteRollout[]];

const STATES = ['legacy', 'shadow', 'share', 'predicate', 'live'];
/** Fewer matches than this say little. */
const ENOUGH_RUNS = 20;

export function routesCard(
  rollouts: readonly RouteRollout[],
  report: MigrationReport | undefined,
  form: RolloutForm | undefined,
): Html {
  const progress = new Map(report?.routes.map((each) => [each.route, each]));
  const groups = new Map<string, Members>();
  for (const each of rollouts) {
    const name = each.route.options.rolloutName ?? each.name;
    groups.set(name, [...(groups.get(name) ?? []), each] as Members);
  }
  const block = (members: Members): Html => rolloutBlock(members, progress, form);
  const isDone = ([{ current, declared }]: Members): boolean => current === 'live' && declared === 'live';
  const rank = ([{ current }]: Members): number => STATES.indexOf(stateOf(current));
  const moving = [...groups.values()].filter((each) => !isDone(each)).sort((a, b) => rank(a) - rank(b));
  const done = [...groups.values()].filter(isDone);
  const { length } = done.flat();
  return html`<div class="card"><h3>Routes on the move</h3>
    ${moving.length > 0 ? moving.map(block) : html`<p class="pad soft">None. Give a route <code>rollout: 'shadow'</code> to compare it with the old app.</p>`}
    ${length > 0 && html`<details class="more"><summary>${length} live ${length === 1 ? 'route' : 'routes'}</summary>${done.map(block)}</details>`}
  </div>`;
}

function rolloutBlock(
  members: Members,
  progress: Map<string, RouteProgress>,
  form: RolloutForm | undefined,
): Html {
  const [first] = members;
  const { current, declared, shareBy, route } = first;
  const { rolloutName } = route.options;
  const name = rolloutName ?? first.name;
  const notes = [
    typeof current === 'object' && shareBy === 'browser' && 'by browser',
    formatRollout(current) !== formatRollout(declared) && `code says ${rolloutLabel(declared)}`,
  ].filter(Boolean);
  const evidenceOf = (each: RouteRollout): Fragment => evidence(progress.get(each.name));
  return html`<div class="rollout" role="group" aria-label="${name}">
    <div class="heading">
      <p>${rolloutName === undefined ? requestLine(name) : html`<b>${name}</b>`} <span class="tag ${stateOf(current)}">${rolloutLabel(current)}</span> <span class="soft">${notes.join(' · ')}</span></p>
      ${form && changeForm(name, first, form)}
    </div>
    ${rolloutName === undefined ? evidenceOf(first) : members.map((each) => html`<div class="member">${requestLine(each.name)} ${evidenceOf(each)}</div>`)}
  </div>`;
}

function evidence(progress: RouteProgress | undefined): Fragment {
  if (!progress) return undefined;
  const { rollout, requests, replies, shadow, resetAt } = progress;
  const served = requests.node + requests.legacy;
  const since =
    resetAt !== undefined && `${new Date(resetAt).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
  return html`<div class="evidence"><div>
    ${(rollout === 'shadow' || shadow?.recent) && html`<p>${verdict(shadow)}</p>`}
    ${shadow && total(shadow)}
    ${served > 0 && html`<small>${bar('split', requests.node, served)}${count(requests.node)} of ${count(served)} on Node</small>`}
    ${since && html`<small>Results since ${since}</small>`}
  </div>${
    replies &&
    html`<table class="sides">
      <thead><tr><td></td>${['Replies', 'Errors', 'p50', 'p95', 'p99'].map((title) => html`<th scope="col">${title}</th>`)}</tr></thead>
      <tbody>${sideRow('legacy', replies.legacy)}${sideRow('node', replies.node, replies.legacy)}</tbody></table>`
  }</div>`;
}

/** Judges only the recent runs, since the total may be of code that has been mended since. */
function verdict(shadow: ShadowProgress | undefined): Html {
  if (!shadow?.recent) return html`<span class="tag plain">No recent runs</span>`;
  const { matched, differed } = shadow.recent;
  const runs = matched + differed;
  const [tone, word] =
    differed > 0 ? ['bad', 'Differs'] : runs < ENOUGH_RUNS ? ['plain', 'Too few runs'] : ['node', 'Matches'];
  return html`<span class="tag ${tone}">${word}</span> <b>${percent(matched, runs)} match</b> <span class="soft">of the last ${count(runs)}</span>`;
}

function total({ matched, differed, skipped, legacyMs, candidateMs }: ShadowProgress): Html {
  const runs = matched + differed;
  const parts = [
    runs > 0 && `In all, ${percent(matched, runs)} match of ${count(runs)}`,
    skipped > 0 && `${count(skipped)} skipped`,
  ];
  return html`<small>${parts.filter(Boolean).join(' · ')}</small>
    ${runs > 0 && html`<small>Mean: old ${duration(legacyMs)} · new ${duration(candidateMs)}</small>`}`;
}

/** An error rate above the other side's is marked. */
function sideRow(side: 'legacy' | 'node', figures: ReplyFigures | undefined, other?: ReplyFigures): Fragment {
  if (!figures) return undefined;
  const { count: replies, errors, p50Ms, p95Ms, p99Ms } = figures;
  const isWorse = side === 'node' && errors / replies > (other ? other.errors / other.count : 0);
  return html`<tr><th scope="row"><span class="key ${side}">${side === 'node' ? 'Node' : 'Old app'}</span></th>
    <td>${count(replies)}</td> <td>${isWorse ? html`<b class="fails">${errorRate(errors, replies)}</b>` : errorRate(errors, replies)}</td>
    ${[p50Ms, p95Ms, p99Ms].map((ms) => html`<td>${roughly(ms)}</td> `)}</tr>`;
}

/** Two digits, which is all that a percentile is good for. */
function roughly(ms: number): string {
  return ms >= 995 ? duration(ms) : `${Number(ms.toPrecision(2))} ms`;
}

/** Finer than `percent`, since 0.1% and 0.9% are far apart here. */
function errorRate(errors: number, replies: number): string {
  return errors / replies < 0.1
    ? `${Number(((100 * errors) / replies).toPrecision(2))}%`
    : percent(errors, replies);
}

function stateOf(rollout: Rollout): string {
  return typeof rollout === 'object' ? 'share' : formatRollout(rollout);
}
