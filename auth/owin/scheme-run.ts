import { DONE, quietly } from '../../stages/base/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import { anonymous, type Principal } from '../../stages/context/request/principal.js';
import type { Chain } from './chain.js';

/** One request in a scheme's middleware, which waits at its end while the rest of the request runs. */
export class SchemeRun {
  /** Whom the middleware found. It settles once the request has reached the end, or has been answered. */
  readonly entered: Promise<Principal>;
  isEntering = true;
  readonly #context: Context;
  #finished = DONE;
  #release: (() => void) | undefined;
  #isOver = false;

  constructor(context: Context, chain: Chain) {
    this.#context = context;
    // A step later, so that middleware which calls back into the scheme finds this run.
    this.entered = DONE.then(() => this.#enter(chain));
  }

  /** Runs the code after `await next()`. */
  async resume(): Promise<void> {
    const release = this.#release;
    this.#isOver = true;
    this.#release = undefined;
    if (!release) return;
    const { target } = this.#context;
    const { mount } = target;
    release();
    await this.#finished.finally(() => (target.mount = mount));
  }

  async #enter(chain: Chain): Promise<Principal> {
    const context = this.#context;
    const { user, target } = context;
    const { mount } = target;
    // The middleware answers through `server.User`, but only the default scheme or a policy may set the user.
    context.user = anonymous;
    try {
      const hasReachedEnd = await new Promise<boolean>((resolve, reject) => {
        const wait = (): Promise<void> => {
          resolve(true);
          return this.#isOver ? DONE : new Promise((release) => (this.#release = release));
        };
        this.#finished = quietly(chain(context, wait));
        this.#finished.then(() => resolve(false), reject);
      });
      if (!hasReachedEnd) context.completeRequest();
      return context.user;
    } finally {
      this.isEntering = false;
      context.user = user;
      target.mount = mount;
    }
  }
}
