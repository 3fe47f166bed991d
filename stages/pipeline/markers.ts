import { isBefore, type Stage } from '../lifecycle.js';
import type { BranchEntry, Entry, ErrorHandlerEntry, MarkerEntry, MiddlewareEntry } from './entries.js';
import type { Setup } from './feature.js';

/** An entry that does something, with nothing deferred and no marker left inside it. */
export type Component = MiddlewareEntry | ErrorHandlerEntry | Branch;
export type Branch = Omit<BranchEntry, 'entries'> & { readonly entries: readonly Component[] };

export interface Placement {
  readonly component: Component;
  readonly stage: Stage;
  /** The stage of the first marker after the component. It differs from `stage` when a later marker overruled it. */
  readonly asked: Stage | undefined;
  /** The marker that decided, counted from 1 among the list's markers. None, after the last marker. */
  readonly marker: number | undefined;
}

/**
 * Katana's rule: a component runs in the earliest stage that any later marker names, and nothing is reordered.
 * After the last marker it runs in PreHandlerExecute, or in Execute when the one before it does.
 */
export function placeInStages(entries: readonly Entry[], setup: Setup): Placement[] {
  const list = flatten(entries, setup);
  const placements: Placement[] = [];
  let ordinal = list.filter((item) => item.kind === 'marker').length;
  let cut: { stage: Stage; marker: number } | undefined;
  let asked: Stage | undefined;

  for (const item of list.toReversed()) {
    if (item.kind !== 'marker') {
      placements.push({
        component: item,
        stage: cut?.stage ?? 'PreHandlerExecute',
        asked,
        marker: cut?.marker,
      });
      continue;
    }
    if (!cut || !isBefore(cut.stage, item.stage)) cut = { stage: item.stage, marker: ordinal };
    asked = item.stage;
    ordinal--;
  }

  placements.reverse();
  const reachesExecute = placements.some(
    ({ stage, component }) => stage === 'Execute' && component.kind !== 'errorHandler',
  );
  return placements.map((placement) =>
    reachesExecute && placement.marker === undefined ? { ...placement, stage: 'Execute' } : placement,
  );
}

// A marker inside a branch counts as standing just after the branch, so a branch never spans stages.
function flatten(entries: readonly Entry[], setup: Setup): (Component | MarkerEntry)[] {
  return entries.flatMap((entry) => {
    if (entry.kind === 'deferred') return flatten(entry.expand(setup), setup);
    if (entry.kind !== 'branch') return entry;
    const inner = flatten(entry.entries, setup);
    const branch: Branch = { ...entry, entries: inner.filter((item) => item.kind !== 'marker') };
    return [branch, ...inner.filter((item) => item.kind === 'marker')];
  });
}
