import { LRUCache } from 'lru-cache';
import { finishesWithin } from '../../stages/base/deadline.js';
import { StagehostError } from '../../stages/base/errors.js';
import type { Context } from '../../stages/context/context.js';
import type { Host } from '../host.js';
import { describeRequest, errorWatcher, type StageTrace } from '../inspector/traces/stage-trace.js';
import { KIT } from './kit-requests.js';

/** A page's response, an API response or one from `fetch`. `page.goto` may give `null`. */
export type TracedResponse = { headers(): Record<string, string> } | { headers: Headers } | null;

const HEADER = 'x-stagehost-trace';
/** How long to wait for a request to complete. One that is still open, such as an event stream, is shown so far. */
const PATIENCE = 2000;

const traces = new LRUCache<string, StageTrace | (() => Promise<StageTrace>)>({ max: 5000 });
let lastId = 0;

/** Has each reply name its trace. The trace itself never leaves the process. */
export function addTraces(host: Host): void {
  const finishers = new WeakMap<Context, () => void>();
  function begin(context: Context): void {
    const id = String(++lastId);
    context.state.ensureTrace();
    context.response.onSendingHeaders(() => context.response.header(HEADER, id));
    const finished = new Promise<void>((resolve) => {
      finishers.set(context, () => {
        traces.set(id, describe(context));
        resolve();
      });
    });
    traces.set(id, async () => {
      await finishesWithin(finished, PATIENCE);
      const trace = traces.get(id);
      return typeof trace === 'object' ? trace : describe(context);
    });
  }

  host.registrations.features.unshift(() => ({
    work: [{ phase: 'BeginRequest', name: KIT, run: begin }],
    subscribers: [
      errorWatcher(KIT),
      { event: 'RequestCompleted', name: KIT, run: (context) => finishers.get(context)?.() },
    ],
  }));
}

/** The way through the stages of the request that got this response. */
export async function stageTrace(response: TracedResponse): Promise<StageTrace> {
  const id =
    response &&
    (typeof response.headers === 'function' ? response.headers()[HEADER] : response.headers.get(HEADER));
  const trace = traces.get(id ?? '');
  if (trace) return typeof trace === 'function' ? trace() : trace;
  throw new StagehostError(
    'SH_TEST_NO_TRACE',
    'This response has no stage trace. Pass an awaited response from the host that hostTest started.',
  );
}

function describe(context: Context): StageTrace {
  const trace = describeRequest(context);
  return { ...trace, steps: trace.steps.filter(({ name }) => name !== KIT) };
}
