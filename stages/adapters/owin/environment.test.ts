import { request } from 'node:https';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { OwinContext, createPrincipal } from '../../../host/index.js';
import { makeCertificates } from '../../../host/testing/certificates.fixture.js';
import { testHost } from '../../../host/testing/hosts.fixture.js';

/** Runs `read` in a request, and returns its result. */
async function during(read, call = '/', options = {}) {
  let result;
  const host = testHost(options).run(async (context) => {
    result = Promise.resolve().then(() => read(context.owin, context));
    await result;
  });
  await host.inject(call);
  return result;
}

test('shows a real request under the standard keys', async () => {
  let seen;
  const host = testHost({ pathBase: '/shop' }).run(
    (context) => void (seen = { ...context.owin, id: context.id }),
  );
  const { url } = await host.listen();
  await fetch(`${url}/shop/caf%C3%A9%20x?q=a%20b`, { method: 'PUT' });
  expect(seen).toMatchObject({
    'owin.Version': '1.0',
    'owin.RequestId': seen.id,
    'owin.RequestScheme': 'http',
    'owin.RequestMethod': 'PUT',
    'owin.RequestPathBase': '/shop',
    'owin.RequestPath': '/café x',
    'owin.RequestQueryString': 'q=a%20b',
    'owin.RequestProtocol': 'HTTP/1.1',
    'owin.ResponseStatusCode': 200,
    'server.RemoteIpAddress': '127.0.0.1',
    'server.RemotePort': expect.stringMatching(/^\d+$/),
    'server.LocalIpAddress': '127.0.0.1',
    'server.LocalPort': new URL(url).port,
    'server.IsLocal': true,
    'server.Capabilities': { 'sendfile.Version': '1.0', 'opaque.Version': '1.0', 'websocket.Version': '1.0' },
    'integratedpipeline.CurrentStage': 'PreHandlerExecute',
  });
  const absent = [
    'websocket.Accept',
    'opaque.Upgrade',
    'ssl.ClientCertificate',
    'request',
    'get',
    'environment',
  ];
  expect(Object.keys(seen).filter((key) => absent.includes(key))).toEqual([]);
});

test('writes go to the context, and its changes come back', () =>
  during((env, context) => {
    env['owin.RequestMethod'] = 'POST';
    env['owin.RequestScheme'] = 'https';
    env['owin.RequestPathBase'] = '/tenant';
    env['owin.RequestPath'] = '/a b';
    env['owin.RequestQueryString'] = 'x=1';
    env['owin.RequestHeaders'].Host = ['shop.test'];
    env['server.RemoteIpAddress'] = '192.0.2.1';
    env['server.User'] = createPrincipal({ name: 'clerk' });
    expect([context.method, context.url, context.ip, context.user.name]).toEqual([
      'POST',
      'https://shop.test/tenant/a%20b?x=1',
      '192.0.2.1',
      'clerk',
    ]);
    context.response.status(418);
    expect(env['owin.ResponseStatusCode']).toBe(418);
    env['server.User'] = null;
    expect(context.user.isAuthenticated).toBe(false);
    expect(() => (env['owin.RequestHeaders'].Host = ['a/b'])).toThrow('malformed');
  }));

test('custom keys are case-sensitive, listed, shared with the context and removable', () =>
  during((env, context) => {
    env['app.Tenant'] = 'north';
    env.path = 'mine';
    expect([context['app.Tenant'], env['app.tenant'], env.path, context.path]).toEqual([
      'north',
      undefined,
      'mine',
      '/',
    ]);
    expect(Object.keys(env).slice(-2)).toEqual(['app.Tenant', 'path']);
    delete env['app.Tenant'];
    expect('app.Tenant' in env).toBe(false);
    expect(() => (env.request = 1)).toThrow('is a member');
    expect(inspect(env, { depth: 0 })).toContain("'owin.RequestPath': '/'");
  }));

test('an extension can be replaced or removed, but the request itself cannot', () =>
  during((env) => {
    const mine = () => undefined;
    env['websocket.Accept'] = mine;
    delete env['sendfile.SendAsync'];
    expect([env['websocket.Accept'], 'sendfile.SendAsync' in env]).toEqual([mine, false]);
    expect(() => delete env['owin.RequestPath']).toThrow('cannot be removed');
  }));

test('headers ignore case, keep their lines and are read as copies', () =>
  during(
    (env, context) => {
      const headers = env['owin.RequestHeaders'];
      headers['X-TAG'].push('lost');
      expect(headers['X-Tag']).toEqual(['a, b', 'c']);
      expect(['X-TAG' in headers, headers.missing]).toEqual([true, undefined]);
      env['owin.RequestHeaders'] = { 'X-New': ['1'] };
      expect({ ...context.req.headers }).toEqual({ 'x-new': '1' });
      expect({ ...headers }).toEqual({ host: ['localhost'], 'x-new': ['1'] });
    },
    { url: '/', headers: { 'x-tag': ['a, b', 'c'] } },
  ));

test('cookies set through OWIN, res and the reply all go out', async () => {
  const host = testHost().run((context) => {
    context.response.cookie('a', '1');
    context.owin['owin.ResponseHeaders']['Set-Cookie'] = ['b=2'];
    context.res.setHeader('set-cookie', 'c=3');
    context.owin.response.cookies.append('d', '4');
  });
  expect((await host.inject('/')).headers['set-cookie']).toEqual([
    'a=1; Path=/',
    'b=2',
    'c=3',
    'd=4; Path=/',
  ]);
});

test('OnSendingHeaders callbacks run last-added first with their state, even with no body', async () => {
  const host = testHost().run(({ owin }) => {
    const add = (state) => owin.response.headers.append('x-order', state);
    owin['server.OnSendingHeaders'](add, 'first');
    owin['server.OnSendingHeaders'](add, 'second');
    owin.response.onSendingHeaders(() =>
      Object.assign(owin.response, { statusCode: 202, reasonPhrase: 'Queued' }),
    );
  });
  expect(await host.inject('/')).toMatchObject({
    statusCode: 202,
    statusMessage: 'Queued',
    headers: { 'x-order': 'second, first' },
  });
});

test('the request body can be read by OWIN, again by OWIN, and by native code', () =>
  during(
    async (env, context) => {
      const bodies = [
        await text(env['owin.RequestBody']),
        await text(env.request.body),
        await context.text(),
      ];
      expect(bodies).toEqual(['hello', 'hello', 'hello']);
      env['owin.RequestBody'] = Readable.from(['other']);
      expect(await text(env.request.body)).toBe('other');
    },
    { method: 'POST', url: '/', body: 'hello' },
  ));

test('a body too large to replay fails when it is read, not when the environment is listed', () =>
  during(
    async (env) => {
      await text(env['owin.RequestBody']);
      await expect(text({ ...env }['owin.RequestBody'])).rejects.toMatchObject({ statusCode: 413 });
    },
    { method: 'POST', url: '/', body: 'hello' },
    { limits: { replaySize: 2 } },
  ));

test('a replaced CallCancelled cancels native code only while it is in place', () =>
  during((env, context) => {
    const [stale, current] = [new AbortController(), new AbortController()];
    env['owin.CallCancelled'] = stale.signal;
    env['owin.CallCancelled'] = current.signal;
    stale.abort();
    expect(context.signal.aborted).toBe(false);
    current.abort();
    expect(context.signal.aborted).toBe(true);
  }));

test.each([
  [true, '127.0.0.1', false, {}],
  [true, '::1', false, {}],
  [false, '192.0.2.1', false, {}],
  [false, '192.0.2.1', true, { 'x-forwarded-for': '127.0.0.1' }],
  [false, '127.0.0.1', false, { 'x-forwarded-for': '192.0.2.1' }],
  [false, '127.0.0.1', false, { forwarded: 'for=192.0.2.1' }],
  [false, '127.0.0.1', false, { 'x-real-ip': '192.0.2.1' }],
  [false, '127.0.0.1', 'loopback', { 'x-forwarded-for': '192.0.2.1' }],
  [false, '127.0.0.1', true, { 'x-forwarded-for': '127.0.0.1, 192.0.2.1' }],
  [false, '127.0.0.1', 'loopback', {}],
  [true, '127.0.0.1', 'loopback', { 'x-forwarded-for': '127.0.0.1' }],
])(
  'IsLocal is %s from %s with trustProxy %s and %j',
  async (expected, remoteAddress, trustProxy, headers) => {
    expect(
      await during((env) => env['server.IsLocal'], { url: '/', remoteAddress, headers }, { trustProxy }),
    ).toBe(expected);
  },
);

test('only a verified client certificate is shown', async () => {
  const { ca, server, client, stranger } = await makeCertificates();
  const host = testHost().run(async ({ owin }) => {
    await owin['ssl.LoadClientCertAsync']();
    return owin['ssl.ClientCertificate']?.subject ?? 'none';
  });
  const { url } = await host.listen({
    tls: { ...server, ca: ca.cert, requestCert: true, rejectUnauthorized: false },
  });
  const call = (identity) =>
    new Promise((resolve, reject) => {
      request(url, { ...identity, ca: ca.cert, agent: false }, (res) => resolve(text(res)))
        .on('error', reject)
        .end();
    });
  expect([await call(client), await call(stranger), await call({})]).toEqual(['CN=client', 'none', 'none']);
});

test('the wrapper reads and writes a plain environment', () => {
  const plain = {
    'owin.RequestScheme': 'https',
    'owin.RequestPathBase': '/app',
    'owin.RequestPath': '/a b?',
    'owin.RequestQueryString': 'q=1&q=2',
    'owin.RequestHeaders': { HOST: ['shop.test'], Cookie: ['a=1', 'b=2'] },
    'owin.ResponseHeaders': { 'CONTENT-TYPE': ['text/html'] },
    'server.RemotePort': '4000',
  };
  const context = new OwinContext(plain);
  const { request, response } = context;
  expect([request.uri.href, request.query.getAll('q'), { ...request.cookies }]).toEqual([
    'https://shop.test/app/a%20b%3F?q=1&q=2',
    ['1', '2'],
    { a: '1', b: '2' },
  ]);
  expect([request.isSecure, request.remotePort, response.statusCode]).toEqual([true, 4000, 200]);
  request.path = '/b';
  response.contentType = 'text/plain';
  response.redirect('/é');
  context.set('app.Key', 7);
  expect(plain).toMatchObject({ 'owin.RequestPath': '/b', 'owin.ResponseStatusCode': 302, 'app.Key': 7 });
  expect(plain['owin.ResponseHeaders']).toEqual({ 'CONTENT-TYPE': ['text/plain'], Location: ['/%C3%A9'] });
  expect([context.get('app.Key'), context.get('toString')]).toEqual([7, undefined]);
});
