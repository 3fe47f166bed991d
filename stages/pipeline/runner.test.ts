import { createHook } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { HttpError } from '../../host/index.js';
import { clientLeft, deferred, testHost } from '../../host/testing/hosts.fixture.js';

const boom = () => {
  throw new Error('boom');
};

function onion(host, seen) {
  for (const [name, stage] of [
    ['a', 'Authenticate'],
    ['b', 'MapHandler'],
  ]) {
    host.use(async (_context, next) => {
      seen.push(`${name} in`);
      await next().catch((error) => {
        seen.push(`${name} caught ${error.message}`);
        throw error;
      });
      seen.push(`${name} out`);
    });
    host.useStageMarker(stage);
  }
  for (const event of ['Error', 'LogRequest', 'PostLogRequest', 'EndRequest'])
    host.on(event, () => seen.push(event));
  return host;
}

describe('code after await next()', () => {
  test('runs in reverse order between PostLogRequest and EndRequest', async () => {
    const seen = [];
    await onion(testHost(), seen)
      .get('/', () => 'ok')
      .inject('/');
    expect(seen).toEqual(['a in', 'b in', 'LogRequest', 'PostLogRequest', 'b out', 'a out', 'EndRequest']);
  });

  test.each([
    ['completeRequest in the handler', (host) => host.get('/', (context) => context.completeRequest())],
    [
      'completeRequest in a subscriber',
      (host) => host.on('AcquireRequestState', (context) => context.completeRequest()),
    ],
    ['middleware that does not call next', (host) => host.use(() => undefined)],
  ])('runs before LogRequest after %s', async (_, cut) => {
    const seen = [];
    await cut(onion(testHost(), seen)).inject('/');
    expect(seen).toEqual(['a in', 'b in', 'b out', 'a out', 'LogRequest', 'PostLogRequest', 'EndRequest']);
  });

  test('is rejected after Error has fired once', async () => {
    const seen = [];
    await onion(testHost(), seen).get('/', boom).inject('/');
    expect(seen.slice(2)).toEqual([
      'Error',
      'b caught boom',
      'a caught boom',
      'LogRequest',
      'PostLogRequest',
      'EndRequest',
    ]);
  });

  test('can change a buffered reply', async () => {
    const host = testHost().get('/', () => ({ a: 1 }));
    host.use(async ({ response }, next) => {
      await next();
      response.status(201).header('x-late', 'yes').text(`was ${response.body}`);
    });
    expect(await host.inject('/')).toMatchObject({
      statusCode: 201,
      body: 'was {"a":1}',
      headers: { 'x-late': 'yes', 'content-length': '11', 'content-type': 'text/plain; charset=utf-8' },
    });
  });
});

test('within a stage, modules run before the application and subscribers before middleware', async () => {
  const host = testHost();
  const seen = [];
  host.use((_context, next) => (seen.push('middleware'), next())).useStageMarker('Authorize');
  host.on('AuthorizeRequest', () => seen.push('on'));
  host.addApplication({ Application_AuthorizeRequest: () => seen.push('application') });
  host.addModule({
    init: (application) => void application.on('AuthorizeRequest', () => seen.push('module')),
  });
  await host.inject('/');
  expect(seen).toEqual(['module', 'application', 'on', 'middleware']);
});

describe('error-handling middleware', () => {
  test('handles an error by answering', async () => {
    const host = testHost().get('/', boom);
    let logged = 'unset';
    host.use((context, next) => next().catch((error) => context.response.status(502).text(error.message)));
    host.on('LogRequest', (context) => (logged = context.error));
    expect(await host.inject('/')).toMatchObject({ statusCode: 502, body: 'boom' });
    expect(logged).toBeUndefined();
  });

  test('cannot turn an error into a success by swallowing it', async () => {
    const host = testHost().get('/', boom);
    host.use((_context, next) => next().catch(() => undefined));
    expect((await host.inject('/')).statusCode).toBe(500);
  });

  test('can replace the error without firing Error again', async () => {
    const host = testHost().get('/', boom);
    let fired = 0;
    host.on('Error', () => fired++);
    host.use((_context, next) => next().catch(() => Promise.reject(new HttpError(409, 'Try again.'))));
    expect((await host.inject('/')).json()).toEqual({
      statusCode: 409,
      error: 'Conflict',
      message: 'Try again.',
    });
    expect(fired).toBe(1);
  });
});

describe.each([
  ['synchronous', (_context, next) => void next()],
  ['async', async (_context, next) => void next()],
  ['still busy', async (_context, next) => (void next(), sleep(30))],
])('%s middleware that does not await next()', (_, middleware) => {
  test('lets a slow route answer', async () => {
    const host = testHost().use(middleware);
    host.get('/', () => sleep(10, 'slow'));
    expect(await host.inject('/')).toMatchObject({ statusCode: 200, body: 'slow' });
  });

  test.each([
    ['at once', boom],
    ['later', () => sleep(10).then(boom)],
  ])('lets a route that fails %s answer 500', async (_, handler) => {
    expect((await testHost().use(middleware).get('/', handler).inject('/')).statusCode).toBe(500);
  });
});

test('middleware that throws after calling next() stops what has not yet run', async () => {
  const host = testHost();
  let hasRun = false;
  host.use((_context, next) => (void next(), boom())).useStageMarker('Authorize');
  host.on('PostAuthorizeRequest', () => sleep(5)).get('/', () => (hasRun = true));
  expect([(await host.inject('/')).statusCode, hasRun]).toEqual([500, false]);
});

test('a second next() rejects and runs nothing twice', async () => {
  const host = testHost({ development: true });
  let runs = 0;
  host.use((_context, next) => next().then(next), { name: 'twice' }).get('/', () => ++runs);
  expect((await host.inject('/')).json().message).toBe('twice called next() more than once.');
  expect(runs).toBe(1);
});

test('next() after the middleware has returned runs nothing, and says so', async () => {
  const host = testHost();
  let late;
  host.use((_context, next) => void (late = next), { name: 'tardy' }).get('/', boom);
  expect((await host.inject('/')).statusCode).toBe(200);
  await late();
  expect(host.logs.map(({ msg }) => msg)).toEqual([expect.stringMatching(/^tardy called next\(\) after/)]);
});

test('an answer that middleware has given is final', async () => {
  const host = testHost().get('/', boom);
  host.use((context, next) => (context.response.text('early'), next()));
  expect((await host.inject('/')).body).toBe('early');
});

test('nothing answering is a 404', async () => {
  expect((await testHost().inject('/nowhere')).json()).toEqual({
    statusCode: 404,
    error: 'Not Found',
    message: 'Nothing answers GET at this path.',
  });
});

test.each([
  ['a 401', (context) => context.response.status(401)],
  ['a throw', boom],
  ['the client leaving', (context, next, client) => (client.abort(), clientLeft(context).then(next))],
])(
  'a request that ends at Authenticate by %s reaches no handler, and ends and disposes once',
  async (_, end) => {
    const host = testHost();
    const client = new AbortController();
    const seen = [];
    host.addScoped('unit', () => ({ dispose: () => seen.push('disposed') }));
    host
      .use((context, next) => (context.services.get('unit'), end(context, next, client)))
      .useStageMarker('Authenticate');
    host.get('/', () => seen.push('handler'));
    for (const event of ['LogRequest', 'PostLogRequest', 'EndRequest', 'RequestCompleted'])
      host.on(event, () => seen.push(event));
    await host.inject({ url: '/', signal: client.signal }).catch(() => undefined);
    expect(seen).toEqual(['LogRequest', 'PostLogRequest', 'EndRequest', 'RequestCompleted', 'disposed']);
  },
);

test('synchronous steps make no promise', async () => {
  const host = testHost();
  let promises = 0;
  const hook = createHook({ init: (_id, type) => void (type === 'PROMISE' && promises++) });
  host.on('BeginRequest', () => hook.enable()).on('PreSendRequestContent', () => hook.disable());
  host.use((_context, next) => next()).useStageMarker('Authenticate');
  host.use((_req, _res, next) => next());
  host.on('AuthorizeRequest', () => undefined).get('/', () => ({ ok: true }));
  expect((await host.inject('/')).json()).toEqual({ ok: true });
  expect(promises).toBe(0);
});

describe('the handler time-out', () => {
  const never = () => new Promise(() => undefined);
  const limits = { handlerTimeout: 20 };

  test.each([
    ['handler', (host) => host.get('/', never)],
    ['subscriber', (host) => host.on('AuthorizeRequest', never)],
    ['middleware', (host) => host.use(never)],
    ['middleware on its way out', (host) => host.use((_context, next) => next().then(never))],
    ['Connect middleware', (host) => host.use((_req, _res, _next) => undefined)],
    ['EndRequest subscriber', (host) => host.on('EndRequest', never)],
    ['Error subscriber', (host) => host.get('/', boom).on('Error', never)],
  ])('gives up on a %s that hangs, and aborts the signal', async (_, hang) => {
    const host = testHost({ limits });
    let signal;
    host.on('BeginRequest', (context) => (signal = context.signal));
    const reply = await hang(host).inject('/');
    expect(reply.json()).toMatchObject({
      statusCode: 503,
      message: 'The request was not answered within 20 ms.',
    });
    expect(signal.aborted).toBe(true);
  });

  test('ignores what the abandoned handler does later', async () => {
    const host = testHost({ limits });
    const ends = [];
    host.get('/', (context) => clientLeft(context).then(() => 'late'));
    host.on('LogRequest', () => sleep(5)).on('EndRequest', ({ response }) => ends.push(response.statusCode));
    expect((await host.inject('/')).json().statusCode).toBe(503);
    expect(ends).toEqual([503]);
  });

  test('leaves a reply that has started alone', async () => {
    const host = testHost({ limits }).get('/', async ({ response }) => {
      response.write('first ');
      return sleep(70, 'last');
    });
    expect((await host.inject('/')).body).toBe('first last');
  });

  test('ends a hung request whose client has left', async () => {
    const host = testHost({ limits });
    const client = new AbortController();
    const completed = deferred();
    host.get('/', ({ response }) => (response.write('x'), client.abort(), never()));
    host.on('RequestCompleted', (context) => completed.resolve(context.error.statusCode));
    await host.inject({ url: '/', signal: client.signal }).catch(() => undefined);
    expect(await completed).toBe(503);
  });
});
