import { clientLeft, testHost } from '../../host/testing/hosts.fixture.js';

// Written out, not derived from the source's table, so that a change to the table fails here.
const MAIN = [
  'BeginRequest',
  'AuthenticateRequest',
  'PostAuthenticateRequest',
  'AuthorizeRequest',
  'PostAuthorizeRequest',
  'ResolveRequestCache',
  'PostResolveRequestCache',
  'MapRequestHandler',
  'PostMapRequestHandler',
  'AcquireRequestState',
  'PostAcquireRequestState',
  'PreRequestHandlerExecute',
  'handler',
  'PostRequestHandlerExecute',
  'ReleaseRequestState',
  'PostReleaseRequestState',
  'UpdateRequestCache',
  'PostUpdateRequestCache',
];
const END = ['LogRequest', 'PostLogRequest', 'EndRequest'];
const PRE_SEND = ['PreSendRequestHeaders', 'PreSendRequestContent'];
const ALL = [...MAIN, ...END, ...PRE_SEND, 'RequestCompleted'];

const upTo = (event) => ALL.slice(0, ALL.indexOf(event) + 1);
const following = (event) => ALL.slice(ALL.indexOf(event) + 1);
const boom = () => {
  throw new Error('boom');
};

/** Runs one request, doing `action` in `event`, and returns every event that fired. */
async function run(event, action, { onError } = {}) {
  const host = testHost();
  const client = new AbortController();
  const fired = [];
  const note = (name) => (context) => {
    fired.push(name);
    return name === event ? action(context, client) : undefined;
  };
  for (const name of ALL) if (name !== 'handler') host.on(name, note(name));
  host.on('Error', (context) => {
    fired.push('Error');
    onError?.(context);
  });
  host.get('/', async (context) => {
    await note('handler')(context);
    return 'handled';
  });
  const reply = await host.inject({ url: '/', signal: client.signal }).catch(() => undefined);
  return { fired, status: reply?.statusCode, body: reply?.body };
}

const leave = (context, client) => {
  client.abort();
  return clientLeft(context);
};

test('an undisturbed request fires every event once, in order', async () => {
  expect(await run()).toEqual({ fired: ALL, status: 200, body: 'handled' });
});

describe.each(MAIN)('in %s', (event) => {
  const rest = [...END, ...PRE_SEND, 'RequestCompleted'];
  const body = upTo(event).includes('handler') ? 'handled' : '';

  test('completeRequest skips to LogRequest', async () => {
    const outcome = await run(event, (context) => context.completeRequest());
    expect(outcome).toEqual({ fired: [...upTo(event), ...rest], status: 200, body });
  });

  test.each([
    ['a throw', boom],
    ['a rejection', async () => boom()],
  ])('%s fires Error and skips to LogRequest', async (_, action) => {
    expect(await run(event, action)).toMatchObject({
      fired: [...upTo(event), 'Error', ...rest],
      status: 500,
    });
  });

  test('clearing the error does not resume the pipeline', async () => {
    const outcome = await run(event, boom, { onError: (context) => context.clearError() });
    const kept = event === 'handler' ? '' : body;
    expect(outcome).toEqual({ fired: [...upTo(event), 'Error', ...rest], status: 200, body: kept });
  });

  test('the client leaving skips to LogRequest, and nothing is sent', async () => {
    expect((await run(event, leave)).fired).toEqual([...upTo(event), ...END, 'RequestCompleted']);
  });
});

describe.each([...END, ...PRE_SEND, 'RequestCompleted'])('in %s', (event) => {
  const isOver = event === 'RequestCompleted';
  // A failure in PreSendRequestHeaders ends the one before-headers moment there.
  const rest = following(event).filter((name) => !(event === PRE_SEND[0] && name === PRE_SEND[1]));
  const withError = isOver ? ALL : [...upTo(event), 'Error', ...rest];

  test('completeRequest skips nothing', async () => {
    expect(await run(event, (context) => context.completeRequest())).toEqual({
      fired: ALL,
      status: 200,
      body: 'handled',
    });
  });

  test('a throw skips no end event, and fails the request if it still can', async () => {
    expect(await run(event, boom)).toMatchObject({ fired: withError, status: isOver ? 200 : 500 });
  });

  test('a cleared error lets the Error subscriber answer', async () => {
    const onError = (context) => {
      context.clearError();
      context.response.status(202).text('recovered');
    };
    expect(await run(event, boom, { onError })).toEqual({
      fired: withError,
      ...(isOver ? { status: 200, body: 'handled' } : { status: 202, body: 'recovered' }),
    });
  });

  test('the client leaving skips no end event', async () => {
    const isBeforeSending = END.includes(event);
    const { fired } = await run(event, isBeforeSending ? leave : (_context, client) => client.abort());
    expect(fired).toEqual(isBeforeSending ? ALL.filter((name) => !PRE_SEND.includes(name)) : ALL);
  });
});

test('completeRequest lets the caller finish and skips the other subscribers of its event', async () => {
  const host = testHost();
  const seen = [];
  host.on('AuthorizeRequest', (context) => {
    context.completeRequest();
    seen.push('after the call');
  });
  host.on('AuthorizeRequest', () => seen.push('second'));
  await host.inject('/');
  expect(seen).toEqual(['after the call']);
});

test('a failing end subscriber does not stop the others', async () => {
  const host = testHost();
  const seen = [];
  for (const event of [...END, 'RequestCompleted']) host.on(event, boom).on(event, () => seen.push(event));
  expect((await host.inject('/')).statusCode).toBe(500);
  expect(seen).toEqual([...END, 'RequestCompleted']);
});

test('a subscriber that redirects ends the request, as Response.Redirect does', async () => {
  const host = testHost();
  host.on('AuthorizeRequest', (context) => context.response.redirect('/login'));
  host.use(boom).get('/', boom);
  expect(await host.inject('/')).toMatchObject({ statusCode: 302, headers: { location: '/login' } });
});

test('LogRequest sees the error and the status that it caused, and EndRequest can still change the reply', async () => {
  const host = testHost();
  let logged;
  host.get('/', boom);
  host.on('LogRequest', ({ error, response }) => (logged = [error.message, response.statusCode]));
  host.on('EndRequest', ({ response }) => response.html('<p>Sorry</p>'));
  const reply = await host.inject('/');
  expect(logged).toEqual(['boom', 500]);
  expect(reply).toMatchObject({
    statusCode: 500,
    body: '<p>Sorry</p>',
    headers: { 'content-type': 'text/html; charset=utf-8' },
  });
});

test('a throw in an Error subscriber is logged, and fails the request even after clearError', async () => {
  const host = testHost();
  host.get('/', boom);
  host.on('Error', (context) => {
    context.clearError();
    throw new Error('again');
  });
  expect((await host.inject('/')).statusCode).toBe(500);
  expect(host.logs.map((line) => line.err?.message)).toContain('again');
});

test.each([
  ['an unknown event', 'BeginReqest', () => undefined, 'SH_UNKNOWN_EVENT', 'Did you mean "BeginRequest"?'],
  [
    'an async PreSend subscriber',
    'PreSendRequestHeaders',
    async () => undefined,
    'SH_BAD_SUBSCRIBER',
    'is async',
  ],
  ['a subscriber that is no function', 'EndRequest', undefined, 'SH_BAD_SUBSCRIBER', 'EndRequest'],
])('%s is a start-up error', (_, event, handler, code, text) => {
  expect(() => testHost().on(event, handler)).toThrow(
    expect.objectContaining({ code, message: expect.stringContaining(text) }),
  );
});
