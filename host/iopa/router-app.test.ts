import mergePatch from 'ajv-merge-patch';
import { testApp } from './apps.fixture.js';
import { RouterApp, SchemaRouter } from './index.js';

const CONTROLLER = 'urn:io.iopa.schema:controller';
const schemaApp = (options) => testApp({}, RouterApp).use(SchemaRouter, 'Schema Router', options);
const post = (app, url, body, headers) => app.host.inject({ method: 'POST', url, body, headers });
const object = (properties, rest) => ({ type: 'object', properties, ...rest });
const echo = (context) => context.input.body;

describe('RouterApp', () => {
  test('a wildcard guard runs ahead of a more specific route, with its own parameters', async () => {
    const app = testApp({}, RouterApp);
    app.all('/shops/:shop/*', (context, next) => (context.params.shop === 'open' ? next() : 403));
    app.get('/shops/:name/orders', (context) => context.params);
    expect((await app.host.inject('/shops/shut/orders')).statusCode).toBe(403);
    expect((await app.host.inject('/shops/open/orders')).json()).toEqual({ name: 'open' });
  });

  test('next() falls through to a less specific route, unless that would skip its policy', async () => {
    const app = testApp({}, RouterApp).get('/a/b', (_context, next) => next());
    app
      .get('/:x/b', () => 'guarded', { authorize: true })
      .get('/a/:id', async (context) => context.params.id);
    expect((await app.host.inject('/a/b')).body).toBe('b');
  });

  test.each(['get', 'post', 'put', 'patch', 'delete', 'del', 'head', 'options', 'all'])(
    'has %s',
    async (verb) => {
      const app = testApp({}, RouterApp)[verb]('/', () => 202);
      const method = { del: 'DELETE', all: 'PUT' }[verb] ?? verb.toUpperCase();
      expect((await app.host.inject({ method, url: '/' })).statusCode).toBe(202);
    },
  );

  test("reads IOPA's patterns", async () => {
    const app = testApp({}, RouterApp)
      .get('/years/:year{[0-9]{4}}/:kind{a|b}', (context) => context.param())
      .get('/rooms/*/lamp', () => 'lamp')
      .get('/files/*', () => 'file');
    const get = (url) => app.host.inject(url);
    expect((await get('/years/2020/b')).json()).toEqual({ year: '2020', kind: 'b' });
    expect([(await get('/years/20201/b')).statusCode, (await get('/years/2020/ab')).statusCode]).toEqual([
      404, 404,
    ]);
    expect([(await get('/rooms/hall/lamp')).body, (await get('/files/a/b')).body]).toEqual(['lamp', 'file']);
  });

  test('treats a handler that calls next as no route', async () => {
    const app = testApp({}, RouterApp).get('/', (_context, next) => next());
    expect((await app.host.inject('/')).statusCode).toBe(404);
    expect((await post(app, '/')).statusCode).toBe(405);
  });
});

describe('SchemaRouter', () => {
  test('checks headers, and sends a string as HTML', async () => {
    const headers = object({ 'x-region': { type: 'string', pattern: '^EU$' } }, { required: ['x-region'] });
    const app = schemaApp({ jsonShorthand: false }).get('/', async () => 'Welcome', { schema: { headers } });
    const from = (region) => app.host.inject({ url: '/', headers: { 'x-region': region } });
    expect(await from('EU')).toMatchObject({
      body: 'Welcome',
      headers: { 'content-type': 'text/html; charset=utf-8' },
    });
    expect((await from('US')).statusCode).toBe(400);
  });

  test('takes the handler first, last or among the options, and gives the documented 400', async () => {
    const schema = { body: object({ name: { type: 'string' } }, { required: ['name'] }) };
    const handler = () => 201;
    const app = schemaApp()
      .post('/a', handler, { schema })
      .post('/b', { schema }, handler)
      .post('/c', { handler, schema });
    for (const url of ['/a', '/b', '/c']) {
      expect((await post(app, url, { name: 'x' })).statusCode).toBe(201);
      expect((await post(app, url, {})).json()).toEqual({
        statusCode: 400,
        error: 'Bad Request',
        message: "body should have required property 'name'",
      });
    }
  });

  test('shares schemas through addSchema and the controller capability', async () => {
    const app = schemaApp().addSchema(object({ word: { type: 'string' } }, { $id: 'http://example.com/' }));
    const common = object({ count: { type: 'integer' } }, { $id: 'common' });
    app.capability(CONTROLLER).addSchema(common);
    app.addSchema({ $id: 'odd', own: 'keyword' });
    app.post('/list', echo, {
      schema: { body: { type: 'array', items: { $ref: 'http://example.com#/properties/word' } } },
    });
    app.post('/root', { handler: echo, schema: { body: { $ref: 'common#' }, headers: { $ref: 'common#' } } });
    app.get('/', (context) => Object.keys(context.capability(CONTROLLER).getSchemas()));

    expect(app.capability(CONTROLLER).getSchema('common')).toEqual(common);
    expect((await app.host.inject('/')).json()).toEqual(['http://example.com/', 'common', 'odd']);
    expect((await post(app, '/list', ['a'])).json()).toEqual(['a']);
    expect((await post(app, '/list', [{}])).statusCode).toBe(400);
    expect((await post(app, '/root', { count: 1 }, { count: '2' })).json()).toEqual({ count: 1 });
    expect((await post(app, '/root', { count: 1 }, { count: 'x' })).statusCode).toBe(400);
  });

  test('reads a single query value as an array', async () => {
    const schema = { querystring: object({ ids: { type: 'array', default: [] } }) };
    const app = schemaApp().get('/', { schema }, (context) => context.input.query);
    expect([(await app.host.inject('/?ids=1')).json(), (await app.host.inject('/')).json()]).toEqual([
      { ids: ['1'] },
      { ids: [] },
    ]);
  });

  test('takes Ajv plugins and options', async () => {
    const source = object({ q: { type: 'string' } });
    const patch = [{ op: 'add', path: '/properties/q', value: { type: 'number' } }];
    const app = schemaApp({ ajv: { plugins: [mergePatch], customOptions: { coerceTypes: false } } })
      .post('/patch', (_context, _next) => ({ ok: 1 }), {
        schema: { body: { $patch: { source, with: patch } } },
      })
      .post('/merge', (_context, _next) => ({ ok: 1 }), {
        schema: { body: { $merge: { source, with: { required: ['q'] } } } },
      });
    const statuses = [];
    for (const [url, body] of [
      ['/patch', { q: 1 }],
      ['/patch', { q: '1' }],
      ['/merge', { q: 'a' }],
      ['/merge', {}],
    ]) {
      statuses.push((await post(app, url, body)).statusCode);
    }
    expect(statuses).toEqual([200, 400, 200, 400]);
  });

  test('sends only the declared fields of a result, by its status', async () => {
    const response = {
      default: object({ failed: { type: 'boolean', default: true } }),
      '2xx': object({ name: { type: 'string' }, on: { type: 'boolean' } }),
      201: { name: { type: 'string' } },
    };
    const lamp = { name: 'hall', on: true, secret: 'x' };
    const app = schemaApp()
      .post('/:status', (context) => (context.response.status(Number(context.param('status'))), lamp), {
        schema: { response },
      })
      .post('/direct', (context) => context.respondWith(lamp, 201), { schema: { response } });
    const bodies = await Promise.all(
      ['/200', '/201', '/409', '/direct'].map(async (url) => (await post(app, url)).json()),
    );
    expect(bodies).toEqual([
      { name: 'hall', on: true },
      { name: 'hall' },
      { failed: true },
      { name: 'hall' },
    ]);
  });

  test('names a misspelt option and a misspelt reference', async () => {
    expect(() => schemaApp({ jsonShortHand: false })).toThrow('jsonShorthand');
    const app = schemaApp().post('/orders', echo, { schema: { body: { $ref: 'missing#' } } });
    await expect(app.host.start()).rejects.toThrow('/orders');
  });
});
