import fc from 'fast-check';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { failure, outcome } from './requests.fixture.js';

const params = (context) => context.params;
const says = (text) => () => [text];

describe('declaring routes', () => {
  test.each(['get', 'post', 'put', 'patch', 'delete', 'options', 'del', 'all'])(
    '%s answers',
    async (name) => {
      const method = { del: 'DELETE', all: 'PROPFIND' }[name] ?? name.toUpperCase();
      const host = testHost()[name]('/', (context) => [context.method]);
      expect(await outcome(host, { method, url: '/' })).toEqual([method]);
    },
  );

  test('route takes other methods, and several', async () => {
    const host = testHost().route(['propfind', 'GET'], '/', (context) => [context.route.method]);
    expect(await outcome(host, { method: 'PROPFIND', url: '/' })).toEqual(['PROPFIND']);
    expect(await outcome(host, '/')).toEqual(['GET']);
  });

  test('options go before, after or around the handler', async () => {
    const schema = { query: { n: { type: 'integer' } } };
    const handler = (context) => context.input.query;
    const host = testHost()
      .get('/a', handler, { schema })
      .get('/b', { schema }, handler)
      .get('/c', { handler, schema });
    for (const path of ['/a', '/b', '/c']) expect(await outcome(host, `${path}?n=1`)).toEqual({ n: 1 });
  });

  test.each([
    ['/a/:id', '/A/:key/'],
    ['/a/:id(\\d+)', '/a/:key{^\\d+$}'],
    ['/a', '/a/:id?'],
    ['*', '/*'],
  ])('%s and %s are duplicates', (first, second) => {
    const host = testHost().get(first, params).post(second, params);
    expect(() => host.get(second, params)).toThrow(failure('SH_DUPLICATE_ROUTE', 'same requests'));
  });

  test.each([
    ['orders', 'starts with a slash'],
    ['/orders/{id}', '":name"'],
    ['/orders?page=1', 'schema.query'],
    ['/:id/:id', 'two parameters'],
    ['/:id(\\d+', 'closing'],
    ['/:id(+)', 'Invalid regular expression'],
    ['/:a:b', 'between'],
    ['/a*/b', 'whole segment'],
    ['/a/../b', 'Dot segments'],
  ])('the path %s is refused', (path, reason) => {
    expect(() => testHost().get(path, params)).toThrow(failure('SH_BAD_ROUTE', reason));
  });

  test.each([
    [{ authorise: true }, 'Did you mean "authorize"?'],
    [{ schema: { bdy: {} } }, 'Did you mean "body"?'],
    [{ schema: { query: {}, querystring: {} } }, 'Keep one'],
    [{ schema: { response: { ok: {} } } }, '2xx'],
    [{ schema: { body: {} }, parseBody: false }, 'would skip'],
    [{ bodyLimit: '1mb' }, 'in bytes'],
  ])('the options %j are refused', (options, reason) => {
    expect(() => testHost().post('/', params, options)).toThrow(failure('SH_BAD_OPTION', reason));
  });

  test('Express-style route middleware is refused, not skipped', () => {
    for (const args of [[params, params], [[params], params], [{}, params, params], [{}]]) {
      expect(() => testHost().get('/', ...args)).toThrow(failure('SH_BAD_ROUTE', 'one function'));
    }
  });

  test('nothing can be added once the host has started', async () => {
    const host = testHost();
    await host.start();
    expect(() => host.get('/', params)).toThrow(failure('SH_ALREADY_BUILT', 'GET /'));
    expect(() => host.addSchema({ $id: 'late' })).toThrow(failure('SH_ALREADY_BUILT', 'schema'));
    expect(() => host.addContentTypeParser('a/b', String)).toThrow(failure('SH_ALREADY_BUILT', 'parser'));
  });

  test('a synchronous route without a body makes no promise', async () => {
    const schema = { params: { id: { type: 'integer' } }, response: { 200: { id: { type: 'integer' } } } };
    const order = [];
    const host = testHost().get('/:id', (context) => context.input.params, { schema });
    host.on('PreRequestHandlerExecute', () => queueMicrotask(() => order.push('microtask')));
    host.on('PostRequestHandlerExecute', () => void order.push('answered'));
    await host.inject('/1');
    expect(order).toEqual(['answered', 'microtask']);
  });
});

describe('matching', () => {
  test.each([
    ['/orders/:id', '/ORDERS/AbC/', { id: 'AbC' }],
    ['/orders/:id', '//x/../%6Frders/7', { id: '7' }],
    ['/İl/:a/x/:b', '/%C4%B0L/%C4%B0%C4%B0/X/Ab', { a: 'İİ', b: 'Ab' }],
    ['/a&b/c d/100%', '/A%26B/c%20d/100%25', {}],
    ['/:id', '/%2525%3F%23;a=b', { id: '%25?#;a=b' }],
    ['/:id', '/a%2Fb%252F', { id: 'a/b%2F' }],
    ['/:id', `/${'x'.repeat(5000)}`, { id: 'x'.repeat(5000) }],
    ['/:id(^\\d+$)', '/12', { id: '12' }],
    ['/:year{\\d{4}}/:kind{(a|b)(?:c)}', '/2024/BC', { year: '2024', kind: 'BC' }],
    ['/:file.:ext', '/a.b.PDF', { file: 'a.b', ext: 'PDF' }],
    ['/v:major(\\d+)/:page.aspx', '/V2/Home.ASPX', { major: '2', page: 'Home' }],
    ['/a/:id?', '/a', {}],
    ['/a/:id?', '/a/1', { id: '1' }],
    ['/a::b', '/a:b', {}],
    ['/files/*', '/Files/A%20b/c/', { '*': 'A b/c/' }],
    ['/files/*', '/files', { '*': '' }],
    ['/files/*', '/files/..%2Fsecret', { '*': '..%2Fsecret' }],
    ['/img-*', '/IMG-a/b', { '*': 'a/b' }],
    ['/a/*/:c', '/a/b/c', { c: 'c' }],
  ])('%s takes case %#', async (path, url, expected) => {
    expect(await outcome(testHost().get(path, params), url)).toEqual(expected);
  });

  test.each([
    ['/a/:id', '/a/'],
    ['/a/b', '/a%2Fb'],
    ['/:id(a|b)', '/ax'],
    ['/a/*/c', '/a/b/b/c'],
    ['/files/*', '/filesystem'],
    ['/:a-:b-:c.x', `/${'-'.repeat(15000)}`],
  ])('%s does not take case %#', async (path, url) => {
    expect(await outcome(testHost().get(path, params), url)).toMatch(/^404/);
  });

  test('any text arrives in a parameter as it was before encoding', async () => {
    const host = testHost().get('/a/:first/b/:second', params);
    const text = fc
      .string({ unit: fc.constantFrom(...'İßΣaZ%25F/?#;:. +&😀\u2028'), minLength: 1 })
      .filter((each) => !/^\.\.?$/.test(each));
    const property = fc.asyncProperty(text, text, async (first, second) => {
      const url = `/A/${encodeURIComponent(first)}/B/${encodeURIComponent(second)}`;
      expect(await outcome(host, url)).toEqual({ first, second });
    });
    await fc.assert(property, { seed: 4, numRuns: 100 });
  });

  test('the most specific path wins, in whatever order it was added', async () => {
    const paths = ['/*', '/a/:any', '/a/:n(\\d+)', '/a/:word([x-z]+)', '/a/new', '/a/:any/edit'];
    for (const order of [paths, paths.toReversed()]) {
      const host = testHost();
      for (const path of order) host.get(path, says(path));
      const urls = ['/a/new/other', '/a/b', '/a/1', '/a/xyz', '/a/new', '/a/new/edit'];
      expect((await Promise.all(urls.map((url) => outcome(host, url)))).flat()).toEqual(paths);
    }
  });

  test('a route for the method beats all', async () => {
    const host = testHost().all('/a', says('all')).get('/a', says('get'));
    expect(await outcome(host, '/a')).toEqual(['get']);
    expect(await outcome(host, { method: 'PUT', url: '/a' })).toEqual(['all']);
  });

  test('GET answers HEAD unless HEAD has a route', async () => {
    const host = testHost()
      .get('/a', () => 'hello')
      .get('/b', () => 'hello');
    host.head('/b', (context) => context.response.status(204));
    expect(await host.inject({ method: 'HEAD', url: '/a' })).toMatchObject({
      statusCode: 200,
      body: '',
      headers: { 'content-length': '5' },
    });
    expect((await host.inject({ method: 'HEAD', url: '/b' })).statusCode).toBe(204);
  });

  test('another method gets 405, with the methods of every matching route', async () => {
    const host = testHost().get('/a/:id', params).delete('/a/1', params).post('/b', params);
    expect(await host.inject({ method: 'PUT', url: '/a/1' })).toMatchObject({
      statusCode: 405,
      headers: { allow: 'DELETE, GET, HEAD' },
    });
  });

  test('there is no 405 when something else takes the request', async () => {
    const endpoint = { kind: 'fallback', execute: (context) => context.response.json(['old app']) };
    const host = testHost()
      .get('/a', params)
      .addFeature('A fallback', () => ({ mapper: () => endpoint }));
    expect(await outcome(host, { method: 'PUT', url: '/a' })).toEqual(['old app']);
  });
});

describe('groups', () => {
  test('prefixes nest, and schemas are shared part by part', async () => {
    const shared = { schema: { params: { shop: { type: 'integer' } } } };
    const own = { schema: { query: { page: { type: 'integer' } } } };
    const handler = ({ route, input }) => [route.path, input.params, input.query];
    const host = testHost().group('/shops/:shop/', shared, (shop) =>
      shop.group('/orders', (orders) => orders.get('/', handler, own)),
    );
    expect(await outcome(host, '/shops/1/orders?page=2')).toEqual([
      '/shops/:shop/orders',
      { shop: 1 },
      { page: 2 },
    ]);
  });

  test.each([
    [{ authorize: true, bodyLimit: 5 }, { bodyLimit: 9 }, { authorize: true, bodyLimit: 9 }],
    [{ authorize: true }, { authorize: undefined }, { authorize: true }],
    [{ authorize: [true] }, { authorize: { roles: ['a'] } }, { authorize: [true, { roles: ['a'] }] }],
    [{ authorize: true }, { allowAnonymous: true }, { allowAnonymous: true }],
    [{ allowAnonymous: true }, { authorize: true }, { authorize: true }],
    [{ allowAnonymous: true }, {}, { allowAnonymous: true }],
  ])('a group with %j and a route with %j give %j', (outer, inner, merged) => {
    const host = testHost().group('/a', (group) => group.get('/b', params, inner), outer);
    expect(host.registrations.router.compile({}).routes[0].options).toEqual(merged);
  });
});
