import { text } from 'node:stream/consumers';
import { createGzip, gunzipSync } from 'node:zlib';
import { deferred, testHost } from '../../host/testing/hosts.fixture.js';

/** Runs `look` as a plain host's last middleware, and returns what it returns. */
async function inspect(request, look, host = testHost()) {
  let result;
  host.run((context) => void (result = look(context)));
  await host.inject(request);
  return result;
}

describe("IOPA 1's brackets", () => {
  test('describe the request', async () => {
    const expected = {
      'iopa.Method': 'GET',
      'iopa.Path': '/a b',
      'iopa.PathBase': '/shop',
      'iopa.QueryString': 'x=%20',
      'iopa.Scheme': 'https:',
      'iopa.Protocol': 'HTTP/1.1',
      'iopa.Host': 'example.test',
      'server.OriginalUrl': '/shop/a%20b?x=%20',
      'server.RemoteAddress': '127.0.0.1',
      'server.TLS': true,
      'server.IsRequest': true,
      'server.IsLocalOrigin': false,
    };
    const read = (context) => Object.fromEntries(Object.keys(expected).map((key) => [key, context[key]]));
    const host = testHost({ pathBase: '/shop' });
    expect(await inspect('https://example.test/shop/a%20b?x=%20', read, host)).toEqual(expected);
  });

  test('rewrite the request for the router', async () => {
    const host = testHost().post('/new', (context) => [context.query('a'), context.ip, context.scheme]);
    host.use(function (next) {
      Object.assign(this, { 'iopa.Method': 'POST', 'iopa.Path': '/new', 'iopa.QueryString': 'a=1' });
      Object.assign(this, { 'server.RemoteAddress': '192.0.2.1', 'iopa.Scheme': 'https:' });
      return next();
    });
    expect((await host.inject('/old')).json()).toEqual(['1', '192.0.2.1', 'https']);
  });

  test('give headers as a plain object that ignores case', async () => {
    const seen = await inspect({ url: '/', headers: { 'x-a': '1', 'x-b': '2' } }, (context) => {
      const headers = context['iopa.Headers'];
      headers['X-C'] = headers['X-A'];
      delete headers['X-B'];
      context['iopa.Headers'] = { ...headers, 'X-D': 4 };
      return [{ ...headers }, 'X-A' in headers, context.req.headers['x-d']];
    });
    const all = { host: 'localhost', connection: 'close', 'x-a': '1', 'x-c': '1', 'x-d': '4' };
    expect(seen).toEqual([all, true, '4']);
  });

  test('give the body as a stream, which a handler can read again', async () => {
    const host = testHost().post('/', async (context) => [context['app.Raw'], await context.json()]);
    host.use(async function (next) {
      this['app.Raw'] = await text(this['iopa.Body']);
      await next();
    });
    expect((await host.inject({ method: 'POST', url: '/', body: { a: 1 } })).json()).toEqual([
      '{"a":1}',
      { a: 1 },
    ]);
  });

  test('have a null status until something sets one', async () => {
    const seen = await inspect('/', ({ response }) => {
      const before = [response['iopa.StatusCode'], response.get('iopa.StatusCode')];
      response['iopa.StatusCode'] = 200;
      return [...before, response['iopa.StatusCode'], response['iopa.ReasonPhrase']];
    });
    expect(seen).toEqual([null, 200, 200, 'OK']);
  });

  test('let middleware put a stream in front of the response body', async () => {
    const host = testHost().use(function (next) {
      const gzip = createGzip();
      gzip.pipe(this.response['iopa.Body']);
      this.response['iopa.Body'] = gzip;
      return next();
    });
    host.run(({ response }) => void response['iopa.Body'].end('squeezed'));
    expect(gunzipSync((await host.inject('/')).rawBody).toString()).toBe('squeezed');
  });

  test('cancel when the client leaves', async () => {
    const [client, cancelled] = [new AbortController(), deferred()];
    const host = testHost().run((context) => {
      context['server.CancelToken'].onCancelled(() =>
        cancelled.resolve(context['iopa.CallCancelled'].isCancelled),
      );
      client.abort();
      return cancelled;
    });
    await expect(host.inject({ url: '/', signal: client.signal })).rejects.toThrow('aborted');
    expect(await cancelled).toBe(true);
  });

  test('show the pending error', async () => {
    const host = testHost().use(function (next) {
      return next().catch(() => this.response.text(this['iopa.Error'].message));
    });
    host.run(() => Promise.reject(new Error('broken')));
    expect((await host.inject('/')).body).toBe('broken');
  });
});

describe("IOPA 4's members", () => {
  test('keep keys of any name apart from members', async () => {
    const seen = await inspect('/here', (context) => {
      context.set({ path: 'mine', 'app.A': 1 });
      const defaults = [context.default('app.A', 2), context.default('app.B', () => 3)];
      const removal = [context.delete('app.A'), context.delete('app.A'), context.has('app.A')];
      return [
        context.get('path'),
        context.path,
        context['app.B'],
        context.has('toString'),
        defaults,
        removal,
      ];
    });
    expect(seen).toEqual(['mine', '/here', 3, false, [1, 3], [true, false, false]]);
  });

  test('give the URL, the parameters and a Request', async () => {
    const host = testHost({ clock: () => 42 }).post('/lamps/:id', async (context) => [
      context.get('iopa.Url').search,
      context.get('iopa.Params'),
      context.param('id'),
      context.param('constructor') ?? 'none',
      context.get('server.Timestamp'),
      await context.get('iopa.RawRequest').json(),
      await context.get('iopa.RawRequestClone').text(),
    ]);
    const reply = await host.inject({ method: 'POST', url: '/lamps/7?id=8', body: [1] });
    expect(reply.json()).toEqual(['?id=8', { id: '7' }, '7', 'none', 42, [1], '[1]']);
  });

  test('redirect and respond', async () => {
    const host = testHost().get('/old', (context) => context.redirect('/new', 301));
    host.get('/new', (context) =>
      context.respondWith('<b>new</b>', { status: 202, headers: { 'x-a': '1' } }),
    );
    expect(await host.inject('/old')).toMatchObject({ statusCode: 301, headers: { location: '/new' } });
    const headers = { 'x-a': '1', 'content-type': 'text/html; charset=utf-8' };
    expect(await host.inject('/new')).toMatchObject({ statusCode: 202, body: '<b>new</b>', headers });
  });

  test('leave the query out of the text of a context', async () => {
    expect(await inspect('/a?token=secret', String)).toBe('[GET http://localhost/a]');
  });
});

test('IOPA 1, IOPA 4, Connect and native middleware see one state in a plain host', async () => {
  const host = testHost()
    .use(function (next) {
      this['app.Trail'] = ['1'];
      this.response['iopa.SetHeader']('Set-Cookie', 'a=1');
      return next();
    })
    .use((context, next) => {
      context.get('app.Trail').push('4');
      context.get('iopa.Headers').set('x-from', 'four');
      context.response.get('iopa.Headers').append('set-cookie', 'b=2');
      return next();
    })
    .use((req, res, next) => {
      res.setHeader('x-seen', req.headers['x-from']);
      next();
    })
    .use(function (next, callback) {
      this.response['iopa.Headers']['Set-Cookie'] = 'c=3';
      this['app.Trail'].push(this.response['iopa.GetHeader']('X-Seen'));
      next().then(() => callback(), callback);
    })
    .get('/', (context) => context.get('app.Trail').join());
  const { body, headers } = await host.inject('/');
  expect([body, headers['set-cookie']]).toEqual(['1,4,four', ['a=1', 'b=2', 'c=3']]);
  expect(headers['content-type']).toBe('text/plain; charset=utf-8');
});
