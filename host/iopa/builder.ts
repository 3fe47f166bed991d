import type { ConnectErrorHandler, ConnectMiddleware } from '../../stages/adapters/connect/middleware.js';
import { PipelineBuilder } from '../../stages/adapters/pipeline-builder.js';
import type { AnyMiddleware } from '../../stages/adapters/styles.js';
import type { Awaitable } from '../../stages/base/awaitable.js';
import type { Context } from '../../stages/context/context.js';
import { capabilityId, type CapabilityKey } from '../../stages/context/keys/iopa-capabilities.js';
import { parsePrefix } from '../../stages/context/request/path.js';
import type { Stage } from '../../stages/lifecycle.js';
import type { Middleware } from '../../stages/pipeline/entries.js';
import type { Properties } from './properties.js';
import { badMiddleware, toIopaEntry, type Constructor } from './styles.js';

type OrModule<T> = T | { default: T };
type Usable<App> = OrModule<AnyMiddleware | Constructor<App>>;

/** IOPA's `use` over one of the host's lists of middleware. An app is one, and so is each of its forks. */
export class AppBuilder {
  readonly properties: Properties;
  readonly #pipeline: PipelineBuilder;

  /** @internal */
  constructor(pipeline: PipelineBuilder, properties: Properties) {
    this.#pipeline = pipeline;
    this.properties = properties;
  }

  /** Adds middleware of any IOPA or Connect shape. `id` names it, and `options` go to its constructor. */
  use(middleware: Middleware, id?: string): this;
  use(middleware: ConnectMiddleware, id?: string): this;
  use(middleware: ConnectErrorHandler, id?: string): this;
  use(middleware: Usable<this>, id?: string): this;
  use<Options>(middleware: OrModule<Constructor<this, Options>>, id: string, options: Options): this;
  use(chainOrPrefix: 'invoke' | `/${string}`, middleware: Middleware): this;
  use(chainOrPrefix: 'invoke' | `/${string}`, middleware: Usable<this>): this;
  use(...args: unknown[]): this {
    this.#pipeline.entries.assertOpen('Middleware');
    const where = typeof args[0] === 'string' ? (args.shift() as string) : 'invoke';
    if (where !== 'invoke' && !where.startsWith('/')) {
      throw badMiddleware(`use("${where}", …) is not supported: "invoke" is the only chain.`);
    }
    const [middleware, id, options] = args;
    if (typeof id !== 'string' && (id !== undefined || options !== undefined)) {
      throw badMiddleware('Options need an id before them: use(middleware, id, options).');
    }
    const entry = toIopaEntry(this, middleware, id, options);
    if (!entry) return this;
    if (where === 'invoke') {
      this.#pipeline.add(entry);
      return this;
    }
    const name = `use(${where}, ${entry.name})`;
    const condition = parsePrefix(where, 'use');
    this.#pipeline.add({
      kind: 'branch',
      name,
      condition,
      entries: [entry],
      rejoins: true,
      beforeAuthorize: false,
    });
    return this;
  }

  /** The middleware added so far runs no later than this stage. */
  useStageMarker(stage: Stage): this {
    this.#pipeline.useStageMarker(stage);
    return this;
  }

  /** Requests under `prefix` take the branch in place of the middleware after it. */
  mount(prefix: string, setup: (branch: AppBuilder) => unknown): this {
    this.#pipeline.map(prefix, (branch) => setup(new AppBuilder(branch, this.properties)));
    return this;
  }

  /** Returns a branch, which requests that pass the test take in place of the middleware after it. */
  fork(test: (context: Context) => Awaitable<boolean>): AppBuilder {
    const fork = new PipelineBuilder();
    const name = `fork(${test.name || 'anonymous'})`;
    this.#pipeline.mapWhen(
      test,
      (branch) => branch.add({ kind: 'deferred', expand: () => fork.entries.seal() }),
      {
        name,
      },
    );
    return new AppBuilder(fork, this.properties);
  }

  capability<T = unknown>(key: CapabilityKey<T>): T | undefined {
    const capabilities = this.properties['server.Capabilities'];
    const id = capabilityId(key);
    return Object.hasOwn(capabilities, id) ? (capabilities[id] as T) : undefined;
  }

  setCapability<T>(key: CapabilityKey<T>, value: T): T {
    this.properties['server.Capabilities'][capabilityId(key)] = value;
    return value;
  }
}
