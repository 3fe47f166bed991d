import { html, type Fragment, type Html } from '../../../stages/base/text/html.js';
import type { DifferencePlace, RouteProgress } from '../../../stages/rollout/report.js';
import { count, requestLine, time } from './figures.js';

const MOST_PLACES = 5;

/** A route's differences on this instance, by place. */
export function differencesCard({ route, shadow }: RouteProgress): Fragment {
  const places = shadow?.places?.map(placeRows) ?? [];
  if (places.length === 0) return undefined;
  const rest = places.slice(MOST_PLACES);
  return html`<div class="card"><h3>${requestLine(route)} <span class="fails">differed at ${places.length} ${places.length === 1 ? 'place' : 'places'}</span></h3>
    ${table(places.slice(0, MOST_PLACES))}
    ${rest.length > 0 && html`<details class="more"><summary>${rest.length} more</summary>${table(rest)}</details>`}
  </div>`;
}

function table(places: readonly Html[]): Html {
  return html`<table class="diff"><thead><tr><th scope="col">Where</th><th scope="col">Old app</th><th scope="col">New handler</th></tr></thead>${places}</table>`;
}

function placeRows({ place, count: times, query, latest }: DifferencePlace): Html {
  const { at, request, requestId, differences } = latest;
  const names = query.map(
    (each, index) =>
      html`${index > 0 && ', '}<code>${each.name}</code> <span class="soft">in ${each.count === times ? 'all' : count(each.count)}</span>`,
  );
  return html`<tbody>${differences.map(
    ({ legacy, candidate }) =>
      html`<tr><th scope="row"><code>${place}</code></th><td><code class="old">${legacy}</code></td><td><code class="new">${candidate}</code></td></tr>`,
  )}
    <tr><td colspan="3"><b>${times === 1 ? 'Once' : `${count(times)} times`}</b>${names.length > 0 && html` · Query ${names}`}
      ${differences.some(({ legacy, candidate }) => legacy === candidate) && html`<small>They differ in a value that is not shown, such as a query value or a secret.</small>`}
      <small>Latest ${requestLine(request)} at ${time(at)} · request <code>${requestId}</code></small></td></tr>
  </tbody>`;
}
