import { expect as base, type ExpectMatcherState, type MatcherReturnType } from '@playwright/test';
import { StagehostError } from '../../stages/base/errors.js';
import { suggest } from '../../stages/base/text/suggest.js';
import { lifecycle, phaseOf, type Phase } from '../../stages/lifecycle.js';
import type { StageTrace, TraceStep } from '../inspector/traces/stage-trace.js';
import { stageTrace, type TracedResponse } from './traces.js';

type Verdict = Promise<MatcherReturnType>;

/** Playwright's `expect`, with matchers for a response. Each must be awaited. */
export const expect = base.extend({
  /** These ran, in this order, with any others between them. Each is a name, or `name in Stage`. */
  async toHaveRun(response: TracedResponse, ...wanted: [string, ...string[]]): Verdict {
    if ((wanted as string[]).length === 0)
      throw new StagehostError('SH_BAD_OPTION', 'toHaveRun needs a name.');
    for (const step of wanted) checkWord(/ in ([A-Z]\w+)$/.exec(step)?.[1] ?? 'Execute', PHASES);
    const trace = await stageTrace(response);
    let found = 0;
    for (const step of trace.steps)
      if (step.kind !== 'resume' && [step.name, lineOf(step)].includes(wanted[found] as string)) found++;
    return verdict(this, trace, found === wanted.length, `to have run ${wanted.join(', then ')}`);
  },

  /** The request was answered or cut short in this stage. A handler answers in Execute. */
  async toEndIn(response: TracedResponse, stage: Phase): Verdict {
    checkWord(stage, PHASES);
    const trace = await stageTrace(response);
    return verdict(this, trace, trace.endedIn === stage, `to end in ${stage}`);
  },

  async toBeServedBy(response: TracedResponse, side: StageTrace['servedBy']): Verdict {
    checkWord(side, ['node', 'legacy']);
    const trace = await stageTrace(response);
    return verdict(this, trace, trace.servedBy === side, `to be served by ${side}`);
  },
});

const PHASES = lifecycle.map(phaseOf);

// Under `.not`, a misspelt word would always pass.
function checkWord(word: string, known: readonly string[]): void {
  if (!known.includes(word))
    throw new StagehostError('SH_BAD_OPTION', `"${word}" can never match. ${suggest(word, known)}`);
}

function verdict(
  { isNot }: ExpectMatcherState,
  trace: StageTrace,
  pass: boolean,
  claim: string,
): MatcherReturnType {
  const { method, url, status, outcome, refusal, steps } = trace;
  const message = (): string =>
    [
      `Expected ${method} ${url} ${isNot ? 'not ' : ''}${claim}.`,
      `${outcome}${refusal ? `: ${refusal}` : ''} (status ${status ?? 'none'}). These ran:`,
      ...steps.map((step) => `  ${lineOf(step)}${step.kind === 'resume' ? ' (resumed)' : ''}`),
    ].join('\n');
  return { pass, message };
}

function lineOf({ name, stage }: TraceStep): string {
  return `${name} in ${stage}`;
}
