import { StagehostError } from '../base/errors.js';
import type { Context } from './context.js';

export const SESSION_MODES = ['none', 'read-only', 'writable'] as const;
export type SessionMode = (typeof SESSION_MODES)[number];

/** `context.session`: JSON values by name, kept between one browser's requests. */
export interface Session {
  /** With `none`, every other member throws. */
  readonly mode: SessionMode;
  /** Safe to log: the cookie cannot be made from it. It changes at sign-in. */
  readonly id: string;
  /** Nothing had been stored for this caller before this request. */
  readonly isNew: boolean;
  /** Changes made inside the value are saved too. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- only the caller knows the type
  get<T = unknown>(name: string): T | undefined;
  has(name: string): boolean;
  keys(): string[];
  /** `undefined` deletes. */
  set(name: string, value: unknown): void;
  delete(name: string): void;
  clear(): void;
  /** Ends the session. A value that is set afterwards starts another. */
  abandon(): void;
}

export function sessionOf(context: Context): Session {
  return context.state.session ?? noSession(context);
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
