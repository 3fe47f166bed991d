import type { Phase } from '../../lifecycle.js';
import { Trace, type StepName } from './trace.js';
import type { PathDefaults } from './path-defaults.js';

interface Interruptible {
  interrupt(error: Error): void;
}

/** Where a request stands in the lifecycle. It changes only through these methods; applications see it through the context. */
export class RequestState {
  defaults: PathDefaults | undefined;
  #runner: Interruptible | undefined;
  #phase: Phase = 'BeginRequest';
  #lastStep: StepName | undefined;
  #error: Error | undefined;
  #isCompleted = false;
  #hasTimedOut = false;
  #isFinished = false;
  #cleanups: (() => unknown)[] | undefined;
  #trace: Trace | undefined;

  /** Whatever takes the request through the pipeline. */
  get runner(): Interruptible | undefined {
    return this.#runner;
  }

  get phase(): Phase {
    return this.#phase;
  }

  /** The latest step before LogRequest: the running one, or the one that ended the request. */
  get lastStep(): StepName | undefined {
    return this.#lastStep;
  }

  get error(): Error | undefined {
    return this.#error;
  }

  /** The request has been cut short and will skip to LogRequest. */
  get isCompleted(): boolean {
    return this.#isCompleted;
  }

  /** A time-out has passed, the host's or a middleware's, so a handler's late result must not replace the refusal. */
  get hasTimedOut(): boolean {
    return this.#hasTimedOut;
  }

  /** RequestCompleted has fired and the clean-ups have run. */
  get isFinished(): boolean {
    return this.#isFinished;
  }

  get hasCleanups(): boolean {
    return this.#cleanups !== undefined;
  }

  /** The callbacks of `context.onCompleted` that have not run. */
  get cleanups(): (() => unknown)[] {
    return (this.#cleanups ??= []);
  }

  get trace(): Trace | undefined {
    return this.#trace;
  }

  /** The request's trace, begun now if it has none. Call it from BeginRequest's own work to miss nothing. */
  ensureTrace(): Trace {
    return (this.#trace ??= new Trace());
  }

  // The pipeline calls the rest. Other code has `completeRequest` and `clearError` on the context.

  begin(runner: Interruptible): void {
    this.#runner = runner;
  }

  enterPhase(phase: Phase): void {
    this.#phase = phase;
  }

  reachStep(step: StepName): void {
    this.#lastStep = step;
  }

  complete(): void {
    this.#isCompleted = true;
  }

  fail(error: Error): void {
    this.#error = error;
    this.#isCompleted = true;
  }

  clearError(): void {
    this.#error = undefined;
  }

  timeOut(error: Error): void {
    // An error that is already pending is not offered to Error again, which may be the very thing that hangs.
    if (this.#hasTimedOut) this.#error ??= error;
    this.#hasTimedOut = true;
  }

  finish(): void {
    this.#isFinished = true;
  }
}
