import { HttpError } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

const failWith = (thrown, options) => testHost(options).run(() => Promise.reject(thrown));

test.each([new Error('password=hunter2'), 'password=hunter2', { detail: 'hunter2' }, null, undefined])(
  'throwing %p gives a 500 with a request id and no internals',
  async (thrown) => {
    const host = failWith(thrown);
    const reply = await host.inject('/');
    expect(reply.json()).toEqual({
      statusCode: 500,
      error: 'Internal Server Error',
      message: 'Internal Server Error',
      requestId: host.logs.at(-1).requestId,
    });
    expect(host.logs.at(-1)).toMatchObject({ level: 50, requestId: expect.stringMatching(/^[\da-f-]{36}$/) });
  },
);

test('in development the message and stack are shown', async () => {
  const reply = await failWith(new Error('details'), { development: true }).inject('/');
  expect(reply.json()).toMatchObject({
    message: 'details',
    stack: expect.stringContaining('error-reply.test.ts'),
  });
});

test.each([
  ['an HttpError', new HttpError(422, 'No such item.'), 422, 'No such item.'],
  ['a 5xx HttpError', new HttpError(502, 'db01 is down'), 502, 'Bad Gateway'],
  [
    'an http-errors error',
    Object.assign(new Error('Too big.'), { status: 413, expose: true }),
    413,
    'Too big.',
  ],
  [
    'another library’s error',
    Object.assign(new Error('GET db01 failed'), { statusCode: 404 }),
    404,
    'Not Found',
  ],
  [
    'an error that claims success',
    Object.assign(new Error('x'), { status: 200 }),
    500,
    'Internal Server Error',
  ],
])('%s sets the status, and is quoted only if it allows that', async (_, error, statusCode, message) => {
  expect((await failWith(error).inject('/')).json()).toMatchObject({ statusCode, message });
});

test('the error reply drops the failed reply, but not its security headers or cookies', async () => {
  const host = testHost().run(({ response }) => {
    response.header('x-frame-options', 'DENY').header('etag', '"1"').cookie('a', '1').redirect('/done');
    throw new HttpError(429, 'Slow down.', { headers: { 'retry-after': '5', broken: 'a\nb' } });
  });
  const { headers, statusCode } = await host.inject('/');
  expect([statusCode, headers.etag, headers.location]).toEqual([429, undefined, undefined]);
  expect(headers).toMatchObject({
    'x-frame-options': 'DENY',
    'set-cookie': ['a=1; Path=/'],
    'retry-after': '5',
  });
});

test('clearing a handler’s error does not release a value that its schema has not filtered', async () => {
  const host = testHost().on('Error', (context) => context.clearError());
  host.get('/', { schema: { response: { 200: { name: { type: 'string' } } } } }, ({ response }) => {
    response.json({ name: 'clerk', passwordHash: 'secret' });
    throw new Error('boom');
  });
  expect((await host.inject('/')).body).toBe('');
});

test('middleware that sets a status too late cannot pass half a reply off as whole', async () => {
  const host = testHost().use(({ response }, next) => next().catch(() => response.status(500)));
  host.run(({ response }) => (response.write('half'), Promise.reject(new Error('boom'))));
  await expect(host.inject('/')).rejects.toThrow(/aborted|hang up/);
});

test('an error after the first byte breaks the connection rather than pass for a whole reply', async () => {
  const host = testHost().run(async ({ response }) => {
    response.write('half');
    throw new Error('boom');
  });
  const { url } = await host.listen();
  await expect(fetch(url).then((reply) => reply.text())).rejects.toThrow(/terminated|fetch failed/);
});

test('the log hides credentials and what errors carry of the request', async () => {
  const host = testHost().run((context) => {
    context.log.info({ headers: context.req.headers, user: { password: 'hunter2' } }, 'seen');
    throw Object.assign(new Error('bad'), { body: 'password=hunter2' });
  });
  await host.inject({
    url: '/?token=hunter2',
    headers: { cookie: 'a=hunter2', authorization: 'Bearer hunter2' },
  });
  expect(host.logs).toHaveLength(2);
  expect(JSON.stringify(host.logs)).not.toContain('hunter2');
});

test('an outage is logged as an error once a minute, without a cookieless ticket', async () => {
  let now = 0;
  const host = failWith(new HttpError(503, 'The store is down.', { cause: new Error('refused') }), {
    clock: () => now,
  });
  for (now of [0, 1000, 61_000]) await host.inject('/(F(ticket))/a');
  expect(host.logs.map(({ level, path }) => [level, path])).toEqual([
    [50, '/a'],
    [20, '/a'],
    [50, '/a'],
  ]);
});
