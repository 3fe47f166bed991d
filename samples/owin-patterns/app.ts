import { Bindings, OwinMiddleware, createHost } from 'stagehost';
import type { Host, HostOptions, Next, OwinEnvironment, OwinNext } from 'stagehost';

/** A class, as in Katana. It reports the stage in which it ran. */
class StageHeader extends OwinMiddleware {
  constructor(
    next: OwinNext,
    private readonly header: string,
  ) {
    super(next);
  }

  async invoke(context: OwinEnvironment): Promise<void> {
    context.response.headers.set(this.header, context['integratedpipeline.CurrentStage']);
    await this.next.invoke(context);
  }
}

/** An AppFunc, written against the bare keys. */
function hello(env: OwinEnvironment): void {
  env['owin.ResponseHeaders']['Content-Type'] = ['text/plain'];
  env['owin.ResponseBody'].write('Hello from OWIN');
}

class Basket {
  readonly items = ['tea'];
}

export function createApp(options?: HostOptions): Host {
  const host = createHost(options);

  // Across the lifecycle events, by its markers.
  host.addOwinApp((app) => {
    app.use(StageHeader, 'X-Early').useStageMarker('Authenticate');
    app.use(StageHeader, 'X-Late');
    app.createPerOwinContext(() => new Basket());
  });

  // Inline, at this point of the main pipeline.
  host.useOwin((app, services) => {
    const clock = services.get(Bindings.Clock);
    app.use((next) => async (env) => {
      const started = clock();
      env.response.onSendingHeaders(() =>
        env.response.headers.set('Server-Timing', `app;dur=${clock() - started}`),
      );
      await next(env);
    });
    app.use((context: OwinEnvironment, next: Next) => {
      context.set('app.Tenant', context.request.query.get('tenant') ?? 'main');
      return next();
    });
    app.map('/hello', (branch) => branch(() => hello));
  });

  host.get('/basket', ({ owin }) => ({ tenant: owin.get('app.Tenant'), items: owin.get(Basket)?.items }));
  return host;
}
