import type { Awaitable } from '../base/awaitable.js';
import { StagehostError } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import type { Context } from '../context/context.js';
import type { Handler } from '../context/endpoint.js';
import { parsePrefix } from '../context/request/path.js';
import { checkStage, type Stage } from '../lifecycle.js';
import type { BranchEntry, Entry, UseOptions } from '../pipeline/entries.js';
import { EntryList } from '../pipeline/entry-list.js';
import { runHandler } from '../pipeline/execute.js';
import type { ConnectErrorHandler, ConnectMiddleware } from './connect/middleware.js';
import { owinGroup, type OwinSetup } from './owin/app-builder.js';
import { isMiddlewareObject, toEntry, type AnyMiddleware, type InlineMiddleware } from './styles.js';

type MiddlewareList = AnyMiddleware | readonly MiddlewareList[];
type MiddlewareArguments =
  [MiddlewareList, ...MiddlewareList[]] | [MiddlewareList, ...MiddlewareList[], UseOptions];

/** Collects middleware in order. The host is one, and each branch gets its own. */
export class PipelineBuilder {
  /** @internal */
  readonly entries = new EntryList();

  /** Adds middleware of any style. After a prefix it is mounted there, as in Connect. */
  use(middleware: InlineMiddleware, options?: UseOptions): this;
  use(middleware: ConnectMiddleware, options?: UseOptions): this;
  use(middleware: ConnectErrorHandler, options?: UseOptions): this;
  use(middleware: AnyMiddleware, options?: UseOptions): this;
  use(prefix: string, middleware: InlineMiddleware, options?: UseOptions): this;
  use(prefix: string, middleware: ConnectMiddleware, options?: UseOptions): this;
  use(prefix: string, middleware: ConnectErrorHandler, options?: UseOptions): this;
  use(prefix: string, middleware: AnyMiddleware, options?: UseOptions): this;
  /** Adds several in order, given one by one or in arrays. The prefix and the options apply to each. */
  use(...middleware: MiddlewareArguments): this;
  use(prefix: string, ...middleware: MiddlewareArguments): this;
  use(...args: unknown[]): this {
    const prefix = typeof args[0] === 'string' ? (args.shift() as string) : undefined;
    const options = ((args.length > 1 && isOptions(args.at(-1)) ? args.pop() : undefined) ??
      {}) as UseOptions;
    checkOptions('use', options, ['name', 'beforeAuthorize']);
    const list = args.flat(Infinity) as AnyMiddleware[];
    if (list.length === 0) throw new StagehostError('SH_BAD_MIDDLEWARE', 'use was given no middleware.');
    // None is added unless all are sound.
    for (const entry of list.map((middleware) => useEntry(prefix, middleware, options))) this.add(entry);
    return this;
  }

  /** Adds a group of OWIN middleware at this point. Stage markers inside it do nothing. */
  useOwin(setup: OwinSetup): this {
    return this.add(owinGroup(setup, { hasMarkers: false }));
  }

  /** Adds middleware that always answers, with its result as the reply. */
  run(handler: Handler, options: Pick<UseOptions, 'name'> = {}): this {
    const name = options.name ?? (handler.name || 'run');
    return this.add({ kind: 'middleware', name, create: () => (context) => runHandler(context, handler) });
  }

  /** The middleware added so far runs no later than this stage. */
  useStageMarker(stage: Stage): this {
    return this.add({ kind: 'marker', stage: checkStage(stage) });
  }

  /** Requests under `prefix` take the branch in place of the middleware after it. */
  map(prefix: string, setup: (branch: PipelineBuilder) => unknown, options?: UseOptions): this {
    return this.#branch(`map(${prefix})`, parsePrefix(prefix, 'map'), setup, options);
  }

  mapWhen(
    test: (context: Context) => Awaitable<boolean>,
    setup: (branch: PipelineBuilder) => unknown,
    options?: Pick<UseOptions, 'name'>,
  ): this {
    return this.#branch(`mapWhen(${test.name || 'anonymous'})`, test, setup, options);
  }

  /** @internal */
  add(entry: Entry): this {
    this.entries.add(entry);
    return this;
  }

  #branch(
    name: string,
    condition: BranchEntry['condition'],
    setup: (branch: PipelineBuilder) => unknown,
    options?: UseOptions,
  ): this {
    const branch = new PipelineBuilder();
    setup(branch);
    this.entries.addBranch(name, condition, branch.entries, options);
    return this;
  }
}

function isOptions(last: unknown): boolean {
  return (
    last === undefined || (typeof last === 'object' && !Array.isArray(last) && !isMiddlewareObject(last))
  );
}

function useEntry(prefix: string | undefined, middleware: AnyMiddleware, options: UseOptions): Entry {
  const entry = toEntry(middleware, options.name);
  // An Express app or router serves paths of its own, so the guards must know it for the mount at the root that it is.
  if (prefix === undefined && !(typeof middleware === 'function' && 'handle' in middleware)) return entry;
  return {
    kind: 'branch',
    name: `use(${prefix ?? '/'}, ${entry.name})`,
    condition: parsePrefix(prefix ?? '/', 'use'),
    entries: [entry],
    rejoins: true,
    beforeAuthorize: options.beforeAuthorize ?? false,
  };
}
