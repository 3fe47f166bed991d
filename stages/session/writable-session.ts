import { HttpError, StagehostError } from '../base/errors.js';
import type { Context } from '../context/context.js';
import { newCredential, type Credential } from './cookie.js';
import type { Owner } from './entry.js';
import type { LockingStore, Snapshot } from './locking-store.js';
import { NO_VALUES } from './values.js';
import { SessionView, type Writer } from './view.js';

/** What all of a host's sessions share. */
export interface SessionRuntime {
  readonly store: LockingStore;
  /** `Session_Start`, if the application has one. */
  readonly onStart: ((context: Context) => Promise<void>) | undefined;
  /** `Session_End`. It never rejects. */
  readonly onEnd: (id: string, values: string) => Promise<void>;
}

/** A writer's hold on a session, locked or new, from AcquireState until it is handed back. */
export class WritableSession implements Writer {
  readonly view: SessionView;
  owner: Owner | undefined;
  /** The id under which the session is in the store, once it has been handed back. */
  storedId: string | undefined;
  readonly #context: Context;
  readonly #runtime: SessionRuntime;
  readonly #held: Snapshot | undefined;
  /** For a session that is new, or moves to a new id. */
  #credential: Credential | undefined;
  /** The session has begun, in this request or before, and is owed a `Session_End`. */
  #hasBegun: boolean;
  #endedId: string | undefined;
  #isCookieStale = false;
  #isCookieSent = false;
  /** Whether the session is in the store, or on its way there. Unknown until it is handed back. */
  #isKept: boolean | undefined;

  constructor(
    context: Context,
    runtime: SessionRuntime,
    held: Snapshot | undefined,
    user: Owner | undefined,
  ) {
    this.#context = context;
    this.#runtime = runtime;
    this.#held = held;
    this.#hasBegun = held !== undefined;
    this.owner = held?.record.owner ?? user;
    const { id } = held ?? (this.#credential = newCredential());
    this.view = new SessionView(id, !held, held?.record.values ?? NO_VALUES, this);
  }

  /** Fires `Session_Start` for a new session. As in ASP.NET, it is then kept even if empty, or it would start again. */
  async begin(): Promise<void> {
    const { onStart } = this.#runtime;
    if (this.#hasBegun || !onStart || !this.#canIssue) return;
    this.#hasBegun = true;
    const given = this.view.keys().map((name) => [name, this.view.get(name)] as const);
    await onStart(this.#context);
    for (const [name, value] of given) this.view.set(name, value);
  }

  assertCanStore(): void {
    if (!this.#credential || this.#canIssue) return;
    throw new StagehostError(
      'SH_HEADERS_SENT',
      'A new session needs a cookie, but the headers have been sent. Set a value before writing the reply.',
    );
  }

  abandon(): void {
    if (this.#hasBegun) this.#endedId ??= this.#held?.id ?? this.view.id;
    this.#hasBegun = false;
    this.view.clear();
    this.move();
  }

  /** Gives the session a new id. */
  move(): void {
    this.#credential = newCredential();
    this.view.id = this.#credential.id;
    this.#isCookieStale = true;
    this.#isCookieSent = false;
  }

  /** The secret for the reply's cookie, if it needs one. The empty string deletes the cookie. */
  takeCookie(): string | undefined {
    this.#isCookieSent = this.#isKept ?? this.#isWorthKeeping;
    if (this.#isCookieSent) return this.#credential?.secret;
    return this.#isCookieStale ? '' : undefined;
  }

  /** Saves and unlocks. A failed request's values are given up, as in ASP.NET, but a move or an end still holds. */
  async release(hasFailed: boolean): Promise<void> {
    let values: string | undefined;
    try {
      if (!hasFailed) {
        // A value that was set after `abandon` starts another session.
        if (!this.#hasBegun && this.#isWorthKeeping) await this.begin();
        const sealed = this.view.seal();
        if (this.#isWorthKeeping) values = sealed;
      }
    } finally {
      this.view.discard();
      if (this.#endedId === undefined) values ??= this.#held?.record.values;
      this.storedId = this.#held?.id;
      this.#isKept = values !== undefined;
      await this.#store(values).catch((error: unknown) => {
        // The store is as it was, so the caller's cookie stays too.
        this.#isKept = this.#isCookieStale = false;
        throw error;
      });
    }
  }

  get #isWorthKeeping(): boolean {
    return this.#hasBegun || this.view.keys().length > 0;
  }

  get #canIssue(): boolean {
    return this.#isCookieSent || !this.#context.response.headersSent;
  }

  async #store(values: string | undefined): Promise<void> {
    const { store, onEnd } = this.#runtime;
    const held = this.#held;
    const record = values === undefined ? undefined : { owner: this.owner, values };
    // A store that has no room for the new values may still take the old ones back, which frees the lock.
    const giveUp = async (error: unknown): Promise<never> => {
      if (held) await store.unlock(held, held.record).catch(() => false);
      throw error;
    };
    if (held && !this.#credential) {
      // A writer that changed nothing has lost nothing with its lock.
      if (!(await store.unlock(held, record).catch(giveUp)) && values !== held.record.values)
        throw lockLost();
      return;
    }

    // The new entry comes first, so that a failure between the two steps loses nothing.
    const created = await (record && store.create(this.view.id, record))?.catch(giveUp);
    if (held && !(await store.unlock(held, undefined))) {
      if (created) await store.unlock(created, undefined);
      throw lockLost();
    }
    this.storedId = created?.id;
    if (this.#endedId !== undefined) await onEnd(this.#endedId, held?.record.values ?? NO_VALUES);
    if (this.#hasBegun && !created) await onEnd(this.view.id, NO_VALUES);
  }
}

export function lockLost(): HttpError {
  return new HttpError(
    503,
    'The request held its session for longer than session.lockTimeout and another took over, so its changes were not saved.',
  );
}
