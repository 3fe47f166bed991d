import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setImmediate } from 'node:timers/promises';
import bodyParser from 'body-parser';
import { Strategy as LocalStrategy } from 'passport-local';
import { cookieScheme, createHost, createPrincipal, passportScheme } from 'stagehost';

const [upstream, keyRing] = process.argv.slice(2);
const counts = { BeginRequest: 0, EndRequest: 0, RequestCompleted: 0, made: 0, disposed: 0 };
const host = createHost({
  // Every line is built and then dropped, so that logging is soaked too.
  logger: { level: 'debug', destination: { write() {} } },
  limits: { handlerTimeout: 1500, bodyTimeout: 1000, headerTimeout: 1000, bodySize: 64 * 1024 },
  auth: { keyRing, defaultScheme: 'Cookies' },
});

for (const event of ['BeginRequest', 'EndRequest', 'RequestCompleted']) host.on(event, () => counts[event]++);
host.addScoped(
  'caller',
  ({ user }) => (counts.made++, { name: user.name, dispose: () => counts.disposed++ }),
);
host.addScheme('Cookies', cookieScheme());
host.addScheme(
  'Iterating',
  passportScheme({
    async authenticate(req) {
      this.success({ username: await text(req) });
    },
  }),
);
host.addScheme(
  'Rejecting',
  passportScheme(
    new LocalStrategy(async () => {
      await setImmediate();
      throw new Error('Asked to fail in a verify function.');
    }),
  ),
);

/** Throws where the query says, so that every style of step fails now and then. */
function failAt(place, context) {
  if (context.query('fail') === place) throw new Error(`Asked to fail at ${place}.`);
}

host.use(async (context, next) => {
  context.headers.set('x-user', context.services.get('caller').name ?? '');
  failAt('before', context);
  await next();
  failAt('after', context);
});
host.useStageMarker('Authenticate');
host.use((req, _res, next) =>
  next(req.query.fail === 'connect' ? new Error('Asked to fail in Connect.') : undefined),
);
host.use('/old/parsed', bodyParser.raw({ type: () => true }));
host.useOwin((app) => app.use((next) => (env) => (failAt('owin', env['stagehost.Context']), next(env))));
for (const event of ['AuthorizeRequest', 'EndRequest', 'PreSendRequestHeaders'])
  host.on(event, (context) => failAt(event, context));

const echo = (context) => ({ user: context.services.get('caller').name, nonce: context.query('nonce') });
host.get('/login/:name', ({ auth, params }) => auth.signIn(createPrincipal({ name: params.name })));
host.post('/passport/:scheme', async (context) => {
  const { principal } = await context.auth.authenticate(context.params.scheme);
  return { ...echo(context), user: principal?.name };
});
host.group('', { authorize: true }, (site) => {
  site.get('/me', (context) => setImmediate().then(() => echo(context)));
  site.get('/cached', { cache: { duration: 1000, varyByUser: true, varyByQuery: [] } }, ({ user }) => ({
    user: user.name,
  }));
  site.get('/session', { session: 'writable' }, (context) => {
    if (!context.session.has('owner')) context.session.set('owner', context.user.name);
    context.session.set('nonce', context.query('nonce'));
    return { ...echo(context), user: context.session.get('owner') };
  });
  site.post('/orders', { schema: { body: { quantity: { type: 'integer' } } } }, echo);
  site.post(
    '/unique',
    { schema: { body: { type: 'array', uniqueItems: true, items: { type: 'object' } } } },
    echo,
  );
  site.get('/stream', () => Readable.from(Array(64).fill(Buffer.alloc(16 * 1024))));
  site.get('/hang', () => new Promise(() => undefined));
  site.get('/old/shadowed', { rollout: 'shadow' }, echo);
});
host.fallback(upstream, { prefix: '/old', timeout: 1000 });

process.send((await host.listen()).url);
process.on('disconnect', () => process.exit());
process.on('message', async () => {
  await host.lifetime.running.dispatcher.idle();
  for (let round = 0; round < 3; round++) await setImmediate(globalThis.gc());
  process.send({ ...counts, heap: process.memoryUsage().heapUsed });
});
