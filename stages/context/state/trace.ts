import type { Phase } from '../../lifecycle.js';

/** What a trace knows of a pipeline step. */
export interface StepName {
  readonly kind: 'work' | 'subscriber' | 'middleware' | 'branch' | 'leave';
  readonly phase: Phase;
  readonly name: string;
  readonly isRoutine?: boolean;
}

/** One step's turn. Times are milliseconds from the start of the trace. */
export interface Span {
  readonly phase: Phase;
  readonly name: string;
  /** `resume` is middleware coming back from `await next()`. */
  readonly kind: StepName['kind'] | 'resume';
  readonly start: number;
  end: number;
}

export interface Cut {
  readonly why: 'completed' | 'error' | 'aborted';
  /** The last step that ran. */
  readonly step: StepName | undefined;
}

/** A request's way through the steps. Only a request that has one pays for it. */
export class Trace {
  readonly spans: Span[] = [];
  cut: Cut | undefined;
  readonly #started = performance.now();
  #open: Span | undefined;

  get elapsed(): number {
    return performance.now() - this.#started;
  }

  enter(step: StepName, kind: Span['kind'] = step.kind): void {
    this.pause();
    if (step.isRoutine) return;
    const start = this.elapsed;
    this.spans.push((this.#open = { phase: step.phase, name: step.name, kind, start, end: start }));
  }

  /** Ends the running span. */
  pause(): void {
    if (this.#open) this.#open.end = this.elapsed;
    this.#open = undefined;
  }

  /** The time in each stage and event so far, in order. Middleware's time on the way back counts towards its stage. */
  byPhase(): Map<Phase, number> {
    const times = new Map<Phase, number>();
    for (const span of this.spans) {
      const end = span === this.#open ? this.elapsed : span.end;
      times.set(span.phase, (times.get(span.phase) ?? 0) + end - span.start);
    }
    return times;
  }
}
