import fc from 'fast-check';
import { sendRaw, testHost } from '../../../host/testing/hosts.fixture.js';
import { below, canonicalize, isUnder, parsePrefix } from './path.js';

test.each([
  ['/', '/', '/'],
  ['/Orders/7/', '/Orders/7/', '/Orders/7/'],
  ['//a///b', '/a/b', '/a/b'],
  ['/a/./b/../c', '/a/c', '/a/c'],
  ['/a/%2e%2E/b', '/b', '/b'],
  ['/../../a', '/a', '/a'],
  ['/a/b/..', '/a/', '/a/'],
  ['/r%65ports', '/reports', '/reports'],
  ['/caf%c3%a9 x', '/café x', '/caf%C3%A9%20x'],
  ['/%2561', '/%61', '/%2561'],
  ['/a%2fb', '/a%2Fb', '/a%2Fb'],
  ['/a%3Fb%23c\\d', '/a?b#c\\d', '/a%3Fb%23c%5Cd'],
  ['/.well-known/a%3Ab', '/.well-known/a:b', '/.well-known/a:b'],
])('%s is %s', (raw, decoded, encoded) => {
  expect(canonicalize(raw)).toEqual({ decoded, encoded });
});

test('the encoded form is its own canonical form, so decoding it again changes nothing', () => {
  const piece = fc.constantFrom(
    '/',
    '.',
    '..',
    '%2e',
    '%2F',
    '%25',
    '%5c',
    '\\',
    'a',
    'İ',
    ';',
    '%20',
    '2F',
    '%3f',
  );
  const property = fc.property(fc.array(piece, { maxLength: 12 }), (pieces) => {
    const path = canonicalize(`/${pieces.join('')}`);
    expect(canonicalize(path.encoded)).toEqual(path);
    expect(path.decoded).not.toMatch(/\/\/|\/\.\.?(?:\/|$)/);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('a prefix is cut off correctly when lower-casing changes its length', () => {
  const prefix = parsePrefix('/İİ/', 'map');
  expect([isUnder('/İİ/x', prefix), below('/İİ/x', prefix)]).toEqual([true, '/x']);
});

describe('over a socket', () => {
  async function request(target, header = 'Host: a.test', options = {}) {
    const host = testHost(options).run((context) => context.url);
    const events = [];
    for (const event of ['BeginRequest', 'AuthenticateRequest', 'EndRequest'])
      host.on(event, () => events.push(event));
    host.on('LogRequest', (context) => context.url);
    const reply = await sendRaw(
      (await host.listen()).url,
      `GET ${target} HTTP/1.1\r\n${header}\r\nConnection: close\r\n\r\n`,
    );
    return { status: Number(reply.split(' ')[1]), body: reply.split('\r\n\r\n')[1], events };
  }

  test.each([
    ['/%zz', 400, 'malformed percent-encoding'],
    ['/%c0%af', 400, 'not UTF-8'],
    ['/a%00b', 400, 'control character'],
    ['/a#b', 400, 'fragment'],
    ['*', 400, 'start with a slash'],
    ['http://user@a.test/', 400, 'Host header'],
    [`/${'a'.repeat(17_000)}`, 414, 'longer than 16384'],
  ])(
    'a malformed target gets a 4xx that names the cause, and ends properly (%#)',
    async (target, status, cause) => {
      expect(await request(target)).toEqual({
        status,
        body: expect.stringContaining(cause),
        events: ['BeginRequest', 'EndRequest'],
      });
    },
  );

  test.each(['a.test/evil', 'a b', 'a.test:99999', '[::1'])('the host %s is refused', async (host) => {
    expect(await request('/', `Host: ${host}`)).toMatchObject({
      status: 400,
      body: expect.stringContaining('Host'),
    });
  });

  test.each([
    ['http://b.test:81/x/../y?q=1', 'http://b.test:81/y?q=1'],
    ['http://b.test?q=1', 'http://b.test/?q=1'],
  ])('%s is understood', async (target, url) => {
    expect((await request(target)).body).toBe(url);
  });

  test.each([
    ['/SHOP/a', 200],
    ['/shop', 200],
    ['/shopping', 404],
    ['/shop/../a', 404],
  ])('under the base /shop, %s gets %d', async (target, status) => {
    expect((await request(target, undefined, { pathBase: '/shop' })).status).toBe(status);
  });
});
