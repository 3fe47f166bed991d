import { lifecycle, phaseOf, type Stage } from '../stages/pipeline/lifecycle.js';
import type { Pipeline } from '../stages/pipeline/steps.js';

export interface StageMapEntry {
  /** The host's own work, a module's or the application's subscriber, or middleware. */
  readonly kind: 'host' | 'subscriber' | 'middleware' | 'errorHandler';
  readonly name: string;
  /** The marker that put middleware here, counted from 1 in the order of registration. */
  readonly marker?: number;
  /** The stage that its own marker named, when a later marker overruled that. */
  readonly asked?: Stage;
}

export interface StageMapRow {
  /** A stage, or an event that has none. */
  readonly name: string;
  readonly isStage: boolean;
  readonly entries: readonly StageMapEntry[];
}

/** What runs where, in order. */
export function describeStages({ steps, floating, placements, errorHandlers }: Pipeline): StageMapRow[] {
  const fixed = lifecycle.map((row): StageMapRow => {
    const name = phaseOf(row);
    const calls = steps.flatMap((step): StageMapEntry[] => {
      if (step.phase !== name || 'track' in step || step.isRoutine) return [];
      return [{ kind: step.kind === 'work' ? 'host' : 'subscriber', name: step.name }];
    });
    const middleware = placements
      .filter(({ stage, component }) => stage === name && component.kind !== 'errorHandler')
      .map(({ component, stage, asked, marker }): StageMapEntry => {
        return {
          kind: 'middleware',
          name: component.name,
          marker,
          asked: asked === stage ? undefined : asked,
        };
      });
    const entries = name === 'Execute' ? [...middleware, ...calls] : [...calls, ...middleware];
    return { name, isStage: 'stage' in row, entries };
  });

  const others = Object.entries(floating).map(([name, subscribers]): StageMapRow => {
    const entries = subscribers.map((each): StageMapEntry => ({ kind: 'subscriber', name: each.name }));
    if (name === 'Error')
      entries.push(...errorHandlers.map((each) => ({ kind: 'errorHandler' as const, name: each.name })));
    return { name, isStage: false, entries };
  });
  return [...fixed, ...others];
}

/** The map as text: every stage, and every other event that has a subscriber. */
export function formatStageMap(rows: readonly StageMapRow[]): string {
  const shown = rows.filter((row) => row.isStage || row.entries.length > 0);
  const width = Math.max(...shown.map((row) => row.name.length)) + 2;
  return shown
    .flatMap(({ name, entries }) => {
      const lines = entries.length > 0 ? entries.map(formatEntry) : ['-'];
      return lines.map((line, at) => (at === 0 ? name : '').padEnd(width) + line);
    })
    .join('\n');
}

function formatEntry({ kind, name, marker, asked }: StageMapEntry): string {
  const notes = [kind === 'errorHandler' ? 'error handler' : kind];
  if (marker !== undefined) notes.push(`marker ${marker}`);
  if (asked !== undefined) notes.push(`asked for ${asked}`);
  return `${name} (${notes.join(', ')})`;
}
