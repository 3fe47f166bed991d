import { lifecycle, phaseOf, type Stage } from '../../stages/lifecycle.js';
import type { Pipeline, Step } from '../../stages/pipeline/steps.js';

export interface StageMapEntry {
  /** The host's own work, a scheme, a module's or the application's subscriber, or middleware. */
  readonly kind: 'host' | 'scheme' | 'subscriber' | 'middleware' | 'errorHandler';
  readonly name: string;
  /** When a scheme runs: for every caller, to look for its callback address, or when a policy or a handler names it. */
  readonly role?: 'default' | 'callback' | 'on demand';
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

/** How Authenticate's own work names the scheme that it runs. */
const SCHEME_WORK = /^(scheme|callback of) (.+)$/s;

/** What runs where, in order. `schemes` names all of them, since only some have a step. */
export function describeStages(pipeline: Pipeline, schemes: readonly string[] = []): StageMapRow[] {
  const { steps, floating, placements, errorHandlers } = pipeline;
  const fixed = lifecycle.map((row): StageMapRow => {
    const name = phaseOf(row);
    const calls = steps.flatMap((step): StageMapEntry[] => {
      if (step.phase !== name || 'list' in step || step.isRoutine) return [];
      return [step.kind === 'work' ? describeWork(step) : { kind: 'subscriber', name: step.name }];
    });
    const onDemand = (name === 'Authenticate' ? schemes : [])
      .filter((scheme) => !calls.some((call) => call.role === 'default' && call.name === scheme))
      .map((scheme): StageMapEntry => ({ kind: 'scheme', name: scheme, role: 'on demand' }));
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
    const entries = name === 'Execute' ? [...middleware, ...calls] : [...calls, ...middleware, ...onDemand];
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

/** What an entry is, and why it runs where it does. */
export function notesOn({ kind, role, marker, asked }: StageMapEntry): string[] {
  const notes = [kind === 'errorHandler' ? 'error handler' : kind];
  if (role !== undefined) notes.push(role);
  if (marker !== undefined) notes.push(`marker ${marker}`);
  if (asked !== undefined) notes.push(`asked for ${asked}`);
  return notes;
}

function formatEntry(entry: StageMapEntry): string {
  return `${entry.name} (${notesOn(entry).join(', ')})`;
}

function describeWork({ phase, name }: Step): StageMapEntry {
  const [, use, scheme] = (phase === 'Authenticate' && SCHEME_WORK.exec(name)) || [];
  if (scheme === undefined) return { kind: 'host', name };
  return { kind: 'scheme', name: scheme, role: use === 'scheme' ? 'default' : 'callback' };
}
