import { Bindings, formatStageMap } from './index.js';
import { testHost } from './testing/hosts.fixture.js';

test.each([
  [{ developement: true }, 'createHost has no option "developement". Did you mean "development"?'],
  [{ limits: { bodysize: 1 } }, 'Did you mean "bodySize"?'],
  [{ limits: { bodySize: '1mb' } }, 'limits.bodySize must be a number'],
])('the options %j are a start-up error', (options, message) => {
  expect(() => testHost(options)).toThrow(
    expect.objectContaining({ code: 'SH_BAD_OPTION', message: expect.stringContaining(message) }),
  );
});

test.each([
  ['middleware', (host) => host.use(() => undefined)],
  ['a subscriber', (host) => host.on('EndRequest', () => undefined)],
  ['a module', (host) => host.addModule({ init() {} })],
  ['a route', (host) => host.get('/', () => undefined)],
  ['a guard', (host) => host.authorize('/', true)],
])('adding %s after the start is an error, not a no-op', async (_, add) => {
  const host = testHost();
  await host.start();
  expect(() => add(host)).toThrow(expect.objectContaining({ code: 'SH_ALREADY_BUILT' }));
});

test('the stage map lists a scheme that runs only on demand', async () => {
  const host = testHost({ auth: { defaultScheme: 'A' } });
  for (const name of ['A', 'B']) host.addScheme(name, { authenticate: () => undefined });
  expect(formatStageMap(await host.stageMap())).toMatch(/A \(scheme, default\)\n +B \(scheme, on demand\)/);
});

test('the stage map says what runs where, and why', async () => {
  const pass = (_context, next) => next();
  const host = testHost().use(pass, { name: 'a' }).useStageMarker('MapHandler');
  host.use('/x', pass).useStageMarker('Authenticate').use(pass, { name: 'c' });
  host.use(function report(_error, _req, _res, _next) {});
  host.addModule(
    class Audit {
      init(application) {
        application.on('EndRequest', () => undefined);
      }
    },
  );
  const lines = formatStageMap(await host.stageMap()).split('\n');
  expect(lines.filter((line) => !line.endsWith(' -'))).toEqual([
    'Authenticate       a (middleware, marker 2, asked for MapHandler)',
    '                   use(/x, pass) (middleware, marker 2)',
    'Authorize          authorize (host)',
    'MapHandler         map handler (host)',
    'PreHandlerExecute  c (middleware)',
    'Execute            handler (host)',
    'EndRequest         Audit (subscriber)',
    'Error              report (error handler)',
  ]);
});

test('inject sends JSON, forms and an absolute URL as a client would', async () => {
  const host = testHost().run(async (context) => [
    context.url,
    context.headers.get('content-type'),
    await context.text(),
  ]);
  const send = async (url, body) => (await host.inject({ method: 'DELETE', url, body })).json();
  expect(await send('https://shop.test?a', { a: 1 })).toEqual([
    'https://shop.test/?a',
    'application/json',
    '{"a":1}',
  ]);
  expect(await send('/', new URLSearchParams({ a: 'b c' }))).toEqual([
    'http://localhost/',
    'application/x-www-form-urlencoded',
    'a=b+c',
  ]);
});

test('the clock is a binding that can be replaced', async () => {
  const host = testHost().get('/', (context) => ({ now: context.get('server.Timestamp') }));
  host.services.rebind(Bindings.Clock).toConstantValue(() => 42);
  expect((await host.inject('/')).json()).toEqual({ now: 42 });
});

test('logger.redact hides more fields, beside the usual ones', async () => {
  const lines = [];
  const destination = { write: (line) => lines.push(JSON.parse(line)) };
  const host = testHost({ logger: { redact: ['card'], destination } });
  await host.get('/', ({ log }) => log.info({ card: '4111', password: 'a', order: 7 }, 'Paid.')).inject('/');
  expect(lines).toMatchObject([{ card: '[Redacted]', password: '[Redacted]', order: 7 }]);
});
