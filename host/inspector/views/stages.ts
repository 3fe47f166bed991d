import { html, type Html } from '../../../stages/base/text/html.js';
import { notesOn, type StageMapEntry, type StageMapRow } from '../../core/stage-map.js';

export function stagesSection(rows: readonly StageMapRow[]): Html {
  const shown = rows.filter(({ isStage, entries }) => isStage || entries.length > 0);
  return html`<section id="stages"><div class="heading"><h2>Stage map</h2></div>
    <ol class="card stages">${shown.map(
      ({
        name,
        isStage,
        entries,
      }) => html`<li class="${isStage ? 'stage' : 'event'}${entries.length === 0 && ' idle'}">
        <h3>${name}</h3>${entries.length > 0 && html`<ul>${entries.map(entry)}</ul>`}</li>`,
    )}</ol>
  </section>`;
}

function entry(each: StageMapEntry): Html {
  const notes = notesOn(each);
  if (each.kind === 'middleware' && each.marker === undefined) notes.push('no marker');
  return html`<li><span class="key ${each.kind}">${each.name}</span> <span class="${each.asked ? 'fails' : 'soft'}">${notes.join(', ')}</span></li>`;
}
