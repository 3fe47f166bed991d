import { StagehostError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import type { Session, SessionMode } from '../context/session.js';

const sessions = new WeakMap<Context, Session>();

/** `context.session`. */
export function sessionOf(context: Context): Session {
  return sessions.get(context) ?? noSession(context);
}

export function setSession(context: Context, session: Session): void {
  sessions.set(context, session);
}

/** The mode in which the session has yet to be opened, if any. */
export function modeToOpen(context: Context, wanted: SessionMode): SessionMode | undefined {
  const open = sessions.get(context)?.mode;
  return wanted === 'none' || wanted === open || open === 'writable' ? undefined : wanted;
}

function noSession(context: Context): Session {
  const refuse = (): never => {
    throw new StagehostError(
      'SH_NO_SESSION',
      `${context.method} ${context.route?.path ?? context.target.path.encoded} has no session state in ${context.stage}. ` +
        "Ask for it with the route option session: 'writable' or 'read-only', or with session.paths, and use it from AcquireState on.",
    );
  };
  return {
    mode: 'none',
    get id() {
      return refuse();
    },
    get isNew() {
      return refuse();
    },
    get: refuse,
    has: refuse,
    keys: refuse,
    set: refuse,
    delete: refuse,
    clear: refuse,
    abandon: refuse,
  };
}
