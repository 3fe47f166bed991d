import type { Context } from '../context/context.js';
import type { SessionMode } from '../context/session.js';
import type { ApplicationHook } from '../pipeline/application-class.js';
import type { Contribution, Setup } from '../pipeline/feature.js';
import type { CookieAccess } from './cookie.js';
import { modeToOpen } from './current.js';
import { LockingStore, type Timing } from './locking-store.js';
import { RequestSession } from './request-session.js';
import type { SessionStore } from './store.js';
import { SessionView } from './view.js';
import type { SessionRuntime } from './writable-session.js';

export interface SessionPlan extends Timing {
  readonly store: SessionStore;
  readonly cookie: CookieAccess;
  readonly modeOf: (context: Context) => SessionMode;
}

const SWEEP_INTERVAL = 60_000;

/** What session state adds to the lifecycle. */
export function sessionWork(plan: SessionPlan, setup: Setup): Contribution {
  const { cookie, modeOf } = plan;
  const runtime = { store: new LockingStore(plan.store, setup, plan), ...compileHooks(setup) };
  const sweeper = startSweeping(runtime, setup);
  const requests = new WeakMap<Context, RequestSession>();
  const addRequest = (context: Context, id: string | undefined): RequestSession => {
    const current = new RequestSession(context, runtime, cookie, id);
    requests.set(context, current);
    return current;
  };

  // A sign-in can come at any stage and on any route, and must move the session that the caller has.
  function watch(context: Context): void {
    const id = cookie.read(context);
    if (id !== undefined) addRequest(context, id);
  }

  function acquire(context: Context): Promise<void> | undefined {
    const mode = modeToOpen(context, modeOf(context));
    if (mode === undefined) return undefined;
    const current = requests.get(context) ?? addRequest(context, cookie.read(context));
    if (context.runtime.isShadow) return current.read(mode === 'writable');
    sweeper.sweepIfDue();
    return mode === 'writable' ? current.write() : current.read(false);
  }

  return {
    work: [
      { phase: 'BeginRequest', name: 'find session cookie', run: watch },
      { phase: 'AcquireState', name: 'load session', run: acquire, isForShadow: true },
      { phase: 'Execute', name: 'load session after a rewrite', run: acquire },
      {
        phase: 'ReleaseRequestState',
        name: 'save session',
        run: (context) => requests.get(context)?.release(),
      },
    ],
    close: sweeper.stop,
  };
}

function compileHooks({ hooks, logger }: Setup): Omit<SessionRuntime, 'store'> {
  const named = (name: ApplicationHook): Setup['hooks'] => hooks.filter(({ hook }) => hook === name);
  const [starts, ends] = [named('Session_Start'), named('Session_End')];
  const onStart = async (context: Context): Promise<void> => {
    for (const { run } of starts) await run(context);
  };
  return {
    onStart: starts.length > 0 ? onStart : undefined,
    async onEnd(id, values) {
      for (const { run } of ends) {
        try {
          await run(new SessionView(id, false, values));
        } catch (error) {
          logger.error({ err: error, session: id }, 'Session_End failed.');
        }
      }
    },
  };
}

// Requests prompt a sweep as well as the timer, so that it follows the host's clock.
function startSweeping(
  { store, onEnd }: SessionRuntime,
  { clock, logger, stopping }: Setup,
): { sweepIfDue: () => void; stop: () => Promise<void> | undefined } {
  let sweptAt = clock();
  let sweeping: Promise<void> | undefined;
  const sweepIfDue = (): void => {
    if (sweeping || Math.abs(clock() - sweptAt) < SWEEP_INTERVAL) return;
    sweptAt = clock();
    sweeping = store
      .sweep(onEnd, stopping)
      .catch((error: unknown) => logger.warn({ err: error }, 'Expired sessions were not removed.'))
      .finally(() => (sweeping = undefined));
  };
  const timer = setInterval(sweepIfDue, SWEEP_INTERVAL / 4).unref();
  return {
    sweepIfDue,
    stop() {
      clearInterval(timer);
      return sweeping;
    },
  };
}
