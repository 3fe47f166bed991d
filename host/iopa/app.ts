import { iopaApplications } from '../../stages/context/iopa-context.js';
import { coapListener, type CoapListener } from '../coap/listener.js';
import type { HttpListener } from '../core/mounted.js';
import type { HostOptions } from '../core/options.js';
import { createHost, type Host } from '../host.js';
import { buildApp, type BuiltApp } from './app-func.js';
import { AppBuilder } from './builder.js';
import { FactoryContext, type ContextOptions } from './factory.js';
import { Properties } from './properties.js';
import { answerUnclaimed } from './results.js';

/** IOPA's application builder, as a face on a host. */
export class App extends AppBuilder {
  /** The host that runs the app: for events, authentication, services, `listen` and `inject`. */
  readonly host: Host;

  constructor(options: HostOptions = {}) {
    const host = createHost(options);
    super(host, new Properties(host));
    this.host = host;
    iopaApplications.set(host.registrations.capabilities, this);
    // eslint-disable-next-line no-restricted-syntax -- once, at start-up
    host.registrations.unclaimed = (context) => answerUnclaimed(context, this.properties);
  }

  /** Starts the host. A mistake in it is an unhandled rejection; `await app.host.start()` first to catch one. */
  build(): BuiltApp {
    this.properties['server.IsBuilt'] = true;
    return (this.properties['server.Pipeline'] ??= buildApp(this.host));
  }

  /** The app as a Node request listener. */
  buildHttp(): HttpListener {
    this.build();
    return this.host.buildHttp();
  }

  /** IOPA 1.0's other name for `buildHttp`. */
  buildREST(): HttpListener {
    return this.buildHttp();
  }

  /** The app as a listener for a node-coap server's `request` event. */
  buildCoap(): CoapListener {
    this.build();
    return coapListener(this.host.lifetime);
  }

  /** `url` is a path, an absolute URL or a `Request`. */
  createContext(url?: string | Request, options?: ContextOptions): FactoryContext {
    const { limits, pathBase, trustProxy, capabilities } = this.host.registrations;
    const logger = this.properties['server.Logger'];
    return new FactoryContext({ logger, limits, pathBase, trustProxy, capabilities }, url, options);
  }

  /** Runs a context from `createContext` through the whole lifecycle. */
  invoke(context: FactoryContext): Promise<FactoryContext> {
    return this.build()(context);
  }

  /** Closes the host. */
  dispose(): Promise<void> {
    return this.host.close();
  }
}
