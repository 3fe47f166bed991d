import { createPrincipal } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

const ask = async (read, request, options) => (await testHost(options).run(read).inject(request)).json();

test('the query is decoded, and the last of a repeated name wins', async () => {
  const read = (context) => [
    context.query('a'),
    context.query('constructor') ?? null,
    context.query(),
    context.input.query,
  ];
  expect(await ask(read, '/??=0&a=1&a=2&b=x+%C3%A9&c=%zz')).toEqual([
    '2',
    null,
    { '?': '0', a: '2', b: 'x é', c: '%zz' },
    { '?': '0', a: ['1', '2'], b: 'x é', c: '%zz' },
  ]);
});

test('too many query parameters are refused', async () => {
  const reply = await ask((context) => context.query(), '/?a&b&c', { limits: { parameters: 2 } });
  expect(reply).toMatchObject({ statusCode: 400, message: 'The query has more than 2 parameters.' });
});

test('headers are a live view of req.headers, in any letter case', async () => {
  const read = ({ headers, req, cookies }) => {
    headers.set('X-New', 'a');
    req.headers['x-other'] = 'b';
    headers.delete('X-Old');
    return [
      req.headers['x-new'],
      headers.get('X-OTHER'),
      headers.has('x-old'),
      headers.get('constructor'),
      cookies.c,
    ];
  };
  expect(await ask(read, { url: '/', headers: { 'x-old': '1', cookie: 'c=d%20e' } })).toEqual([
    'a',
    'b',
    false,
    null,
    'd e',
  ]);
});

test('req.url follows a rewrite', async () => {
  const read = (context) => [context.req.url, (context.rewritePath('/b'), context.req.url)];
  expect(await ask(read, '/x/../a?q')).toEqual(['/a?q', '/b?q']);
});

test('the user is always a principal', async () => {
  const read = (context) => {
    const before = context.user.isAuthenticated;
    expect(() => (context.user = { name: 'x', isAuthenticated: true })).toThrow('createPrincipal');
    context.user = createPrincipal({ name: 'clerk' });
    return [before, context.user.name];
  };
  expect(await ask(read, '/')).toEqual([false, 'clerk']);
});

describe('forwarded headers', () => {
  const origin = ({ scheme, host, ip }) => [scheme, host, ip];
  const request = {
    url: 'http://inner.test/',
    remoteAddress: '10.0.0.1',
    headers: {
      'x-forwarded-for': '203.0.113.66, 198.51.100.7',
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'spoofed.test, shop.test',
    },
  };

  test.each([undefined, false, 'loopback', 0])('are ignored with trustProxy %p', async (trustProxy) => {
    expect(await ask(origin, request, { trustProxy })).toEqual(['http', 'inner.test', '10.0.0.1']);
  });

  test.each([1, '10.0.0.0/8', 'loopback, uniquelocal'])(
    'count only as far as %p is trusted',
    async (trustProxy) => {
      expect(await ask(origin, request, { trustProxy })).toEqual(['https', 'shop.test', '198.51.100.7']);
    },
  );

  test('a malformed range is a start-up error', () => {
    expect(() => testHost({ trustProxy: 'my-proxy' })).toThrow(
      expect.objectContaining({ code: 'SH_BAD_OPTION' }),
    );
  });
});
