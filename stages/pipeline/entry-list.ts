import { StagehostError } from '../base/errors.js';
import type { BranchEntry, Entry, UseOptions } from './entries.js';

/** Middleware, markers and branches in the order in which they were added. Every style's builder fills one. */
export class EntryList {
  readonly #entries: Entry[] = [];

  add(entry: Entry): void {
    this.assertOpen('Middleware');
    this.#entries.push(entry);
  }

  /** Adds a branch that does not rejoin. `name` is for when the options give none. */
  addBranch(
    name: string,
    condition: BranchEntry['condition'],
    branch: EntryList,
    options: UseOptions = {},
  ): void {
    const { beforeAuthorize = false } = options;
    const entries = branch.seal();
    this.add({
      kind: 'branch',
      name: options.name ?? name,
      condition,
      entries,
      rejoins: false,
      beforeAuthorize,
    });
  }

  /** Closes the list: what is added from now on could never run. */
  seal(): readonly Entry[] {
    return Object.freeze(this.#entries);
  }

  assertOpen(what: string): void {
    if (!Object.isFrozen(this.#entries)) return;
    throw new StagehostError(
      'SH_ALREADY_BUILT',
      `${what} was added after the pipeline was built. Add it before the host starts, and set branches up synchronously.`,
    );
  }
}
