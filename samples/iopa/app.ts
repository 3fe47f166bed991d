import { HttpError, type Context, type HostOptions, type Next } from 'stagehost';
import { RouterApp, SchemaRouter, type AppBuilder } from 'stagehost/iopa';

const TALLY = 'urn:sample:tally';

/** IOPA 4 style: a class that offers a capability. It counts requests by scheme. */
class Tally {
  readonly #counts: Record<string, number> = {};

  constructor(app: AppBuilder) {
    app.setCapability(TALLY, this.#counts);
  }

  invoke(context: Context, next: Next): Promise<void> {
    this.#counts[context.scheme] = (this.#counts[context.scheme] ?? 0) + 1;
    return next();
  }
}

/** IOPA 1 style: the context is `this`, and is read with brackets. */
function noteProtocol(this: Context, next: Next): Promise<void> {
  this['lamps.Via'] = this['iopa.Protocol'];
  return next();
}

const lampSchema = { type: 'object', properties: { on: { type: 'boolean' } }, required: ['on'] } as const;

/** Lamps that can be switched over HTTP or CoAP. */
export function createApp(options?: HostOptions): RouterApp {
  const lamps = new Map<string, object>([['hall', { on: false }]]);
  const find = (context: Context): object => {
    const lamp = lamps.get(context.param('name') ?? '');
    if (!lamp) throw new HttpError(404, 'There is no such lamp.');
    return lamp;
  };

  return new RouterApp(options)
    .use(Tally, 'Tally')
    .use(noteProtocol)
    .use(SchemaRouter, 'Schema Router', { jsonShorthand: false })
    .get('/tally', (context) => context.capability(TALLY))
    .get('/lamps/:name', find)
    .put('/lamps/:name', { schema: { body: lampSchema } }, (context) => {
      const { on } = context.input.body as { on: boolean };
      return Object.assign(find(context), { on, switchedVia: context.get('lamps.Via') });
    });
}
