import type { IncomingMessage, ServerResponse } from 'node:http';
import { Context } from '../../stages/context/context.js';
import { Journey } from '../../stages/pipeline/runner.js';
import { ambient } from '../container/ambient.js';
import { onResponseClosed } from '../servers/response-closed.js';
import type { Build } from './build.js';

/** Starts each request on its journey, and knows which are still under way. */
export class Traffic {
  readonly #build: Pick<Build, 'runtime' | 'pipeline'>;
  readonly #isAmbient: boolean;
  // Not a Set: the tables that one outgrows keep finished requests alive until a full collection.
  readonly #inFlight: Context[] = [];
  #isDraining = false;
  #onIdle: (() => void)[] = [];

  constructor(build: Pick<Build, 'runtime' | 'pipeline'>, isAmbient: boolean) {
    this.#build = build;
    this.#isAmbient = isAmbient;
  }

  readonly serve = (req: IncomingMessage, res: ServerResponse): void => {
    this.run(new Context(this.#build.runtime, req, res));
  };

  run(context: Context): void {
    const { outgoing } = context.response;
    const journey = new Journey(context, this.#build.pipeline, this.#finished);
    context.state.slot = this.#inFlight.push(context) - 1;
    if (this.#isDraining) outgoing.windDown();
    onResponseClosed(outgoing.res, () => outgoing.close());
    context.connection.foreign?.onContext?.(context);
    if (this.#isAmbient) ambient.run(context, () => journey.start());
    else journey.start();
  }

  /** Lets each request finish, but keeps no connection alive after it, and closes upgraded ones. */
  drain(): void {
    this.#isDraining = true;
    for (const context of [...this.#inFlight]) context.response.outgoing.windDown();
  }

  idle(): Promise<void> {
    return new Promise((resolve) => (this.#inFlight.length === 0 ? resolve() : this.#onIdle.push(resolve)));
  }

  /** Returns how many requests were cut off. */
  abortAll(): number {
    const contexts = [...this.#inFlight];
    for (const context of contexts) context.response.outgoing.abort();
    return contexts.length;
  }

  readonly #finished = (context: Context): void => {
    const last = this.#inFlight.pop();
    if (last && last !== context) this.#inFlight[(last.state.slot = context.state.slot)] = last;
    context.connection.foreign?.onFinished?.(context);
    if (this.#inFlight.length === 0 && this.#onIdle.length > 0)
      for (const resolve of this.#onIdle.splice(0)) resolve();
  };
}
