import { Validator } from '@seriousme/openapi-schema-validator';
import mergePatch from 'ajv-merge-patch';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { BasicStrategy } from 'passport-http';
import { appModule } from '../cli/terminal/scratch.fixture.js';
import { stagehost } from '../cli/terminal/terminal.fixture.js';
import { RECORDED, echoHost, scaffold } from '../cli/scaffold/scaffold.fixture.js';
import { bearerScheme, certificateScheme, cookieScheme, forwardScheme, passportScheme } from '../index.js';
import { testHost } from '../testing/hosts.fixture.js';

const handler = () => 'ok';
const text = { type: 'string' };
const closed = (name) => ({ type: 'object', properties: { [name]: text }, additionalProperties: false });

/** The validator leaves schemas and the names of parameters alone, so those are checked here. */
async function validDocument(host) {
  const document = await host.openApi();
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
  const schemas = Object.values(document.components.schemas);
  JSON.stringify(document.paths, (key, value) => (key === 'schema' && schemas.push(value), value));
  for (const schema of schemas) expect(new Ajv2020().validateSchema(schema)).toBe(true);
  for (const [path, item] of Object.entries(document.paths)) {
    for (const { parameters = [] } of Object.values(item)) {
      const names = parameters.filter((each) => each.in === 'path').map(({ name }) => `{${name}}`);
      expect(names).toEqual(path.match(/\{.*?\}/g) ?? []);
    }
  }
  return document;
}

test('a host with no routes has a valid document', async () => {
  expect(await validDocument(testHost({ pathBase: '/my shop' }))).toMatchObject({
    openapi: '3.1.0',
    servers: [{ url: '/my%20shop' }],
    paths: {},
  });
});

test('every kind of path becomes a template', async () => {
  const host = testHost();
  host.all('/orders/:key', handler);
  host.get('/orders/:id(\\d+)', handler).put('/Orders/:name/', handler);
  host.get('/feedback/index/:id?', { aliases: ['/feedback'] }, handler);
  host.get('/files/:name.:ext', handler).get('/shops/*/:rest/*', handler).get('/größe::export', handler);
  host.route('PROPFIND', '/dav', handler);
  const { paths } = await validDocument(host);
  expect(Object.keys(paths)).toEqual([
    ...['/orders/{id}', '/feedback/index/{id}', '/feedback/index', '/feedback', '/files/{name}.{ext}'],
    ...['/shops/{segment2}/{rest}/{rest_}', '/gr%C3%B6%C3%9Fe:export'],
  ]);
  expect(Object.keys(paths['/orders/{id}'])).toEqual(['get', 'put', 'post', 'delete', 'patch']);
  expect(paths['/orders/{id}'].get.parameters[0].schema).toEqual({ type: 'string', pattern: '^(?:\\d+)$' });
});

test('the parts of a request and the responses are described, with a group’s', async () => {
  const host = testHost();
  host.addSchema({
    $id: 'http://shop.test/paging.json',
    required: ['page'],
    properties: { page: { type: 'integer' } },
  });
  host.group(
    '/shops/:shop',
    { schema: { params: { shop: { type: 'integer' } }, response: { '4xx': closed('why') } } },
    (shop) => {
      const query = {
        allOf: [{ $ref: 'http://shop.test/paging.json' }, { properties: { filter: closed('city') } }],
      };
      const body = { photo: { type: 'string', format: 'binary' } };
      shop.post(
        '/photos',
        { schema: { query, headers: { 'X-Shop': text }, body, response: { 201: text } } },
        handler,
      );
    },
  );
  const { post } = (await validDocument(host)).paths['/shops/{shop}/photos'];
  expect(post.parameters).toEqual([
    { name: 'shop', in: 'path', required: true, schema: { type: 'integer' } },
    {
      name: 'filter',
      in: 'query',
      required: false,
      style: 'deepObject',
      explode: true,
      schema: closed('city'),
    },
    { name: 'page', in: 'query', required: true, schema: { type: 'integer' } },
    { name: 'X-Shop', in: 'header', required: false, schema: text },
  ]);
  expect([post.requestBody.required, Object.keys(post.requestBody.content)]).toEqual([
    true,
    ['multipart/form-data'],
  ]);
  expect(Object.keys(post.responses)).toEqual(['201', '400', '4XX']);
});

test.each([
  ['nullable', { body: { a: { ...text, enum: ['x'], nullable: true } } }, { a: null }, { a: 'y' }],
  ['nullable beside $ref', { body: { a: { $ref: 'base#', nullable: true } } }, { a: null }, { a: { a: [] } }],
  [
    'a tuple',
    { body: { type: 'array', items: [text, { type: 'boolean' }], additionalItems: false } },
    ['a', true],
    ['a', true, 1],
  ],
  [
    'dependencies',
    { body: { type: 'object', dependencies: { a: ['b'], b: { required: ['c'] } } } },
    { b: 1, c: 1 },
    { a: 1, b: 1 },
  ],
  ['a derived class', { body: { allOf: [{ $ref: 'base#' }, closed('b')] } }, { a: 'x', b: 'y' }, { b: [] }],
  [
    'itself',
    { body: { type: 'object', properties: { next: { $ref: '#' } } } },
    { next: { next: {} } },
    { next: { next: [] } },
  ],
  [
    'an anchor',
    { body: { definitions: { a: { $id: '#a', type: 'array' } }, properties: { a: { $ref: '#a' } } } },
    { a: [] },
    { a: {} },
  ],
  [
    'JTD',
    { jtd: true, body: { definitions: { n: { type: 'uint8' } }, properties: { a: { ref: 'n' } } } },
    { a: 1 },
    { a: 256 },
  ],
  ['$merge', { body: { $merge: { source: { $ref: 'base#' }, with: { required: ['a'] } } } }, { a: 'x' }, {}],
])(
  'a schema with %s means to JSON Schema 2020-12 what it does to the route',
  async (_, schema, good, bad) => {
    const host = testHost({ router: { ajv: { plugins: [mergePatch] } } });
    host.addSchema({ $id: 'base', ...closed('a') });
    host.post('/a', { schema }, handler);
    const { paths, components } = await validDocument(host);
    const written = paths['/a'].post.requestBody.content['application/json'].schema;
    expect(JSON.stringify([written, components])).not.toMatch(/nullable|\$id|definitions|dependencies/);
    const validate = new Ajv2020({ strict: false }).compile({ ...written, components });
    for (const body of [good, bad]) {
      const { statusCode } = await host.inject({ method: 'POST', url: '/a', body });
      expect([validate(body), statusCode]).toEqual(body === good ? [true, 200] : [false, 400]);
    }
  },
);

test('security follows the route’s policy, the guards of its path and forwarding', async () => {
  const host = testHost({ auth: { defaultScheme: 'Cookies', fallbackPolicy: true } });
  host.addScheme('Cookies', cookieScheme({ cookieName: 'shop', loginPath: '/login' }));
  host.addScheme('Api token', bearerScheme({ ticket: true }));
  host
    .addScheme('Machine', certificateScheme())
    .addScheme('Basic', passportScheme(new BasicStrategy(() => undefined)));
  host
    .addScheme('Own', { authenticate: () => undefined, credentials: 'hush' })
    .addScheme('Via', forwardScheme({ default: 'Machine' }));
  host.addPolicy('api', { schemes: ['Api token', 'Basic'] }).authorize('/own', { schemes: ['Own'] });
  host.allowAnonymous('/forum').addAccessRules('/forum', [{ action: 'deny', users: '?', verbs: 'POST' }]);
  host
    .get('/default', handler)
    .get('/login', handler)
    .get('/open', { allowAnonymous: true }, handler)
    .get('/own/:id', handler);
  host.get('/api', { authorize: 'api' }, handler).get('/via', { authorize: { schemes: ['Via'] } }, handler);
  host.get('/forum', handler).post('/forum', handler);

  const document = await validDocument(host);
  const { paths, components } = document;
  const kinds = (path, method = 'get') =>
    paths[path][method].security?.map((each) => components.securitySchemes[Object.keys(each)[0]]);
  const cookie = [{ type: 'apiKey', in: 'cookie', name: 'shop' }];
  expect([kinds('/default'), kinds('/forum', 'post')]).toEqual([cookie, cookie]);
  expect([kinds('/login'), kinds('/open'), kinds('/forum')]).toEqual([undefined, undefined, undefined]);
  expect(kinds('/api')).toEqual([
    { type: 'http', scheme: 'bearer' },
    { type: 'http', scheme: 'basic' },
  ]);
  expect(kinds('/via')).toEqual([{ type: 'mutualTLS' }]);
  expect(paths['/own/{id}'].get.security).toEqual([{ Own: [] }]);
  expect(JSON.stringify(document)).not.toContain('hush');
});

test('a schema in another language says nothing, and the document is the caller’s own', async () => {
  const host = testHost();
  const listed = { enum: ['a'] };
  host.post(
    '/a',
    { validatorCompiler: () => () => true, schema: { body: new Map(), query: { type: 7, $ref: 'nowhere' } } },
    handler,
  );
  host.post('/b', { schema: { body: listed } }, handler);
  const { paths } = await validDocument(host);
  expect(paths['/a'].post.requestBody.content['application/json']).toEqual({ schema: {} });
  paths['/b'].post.requestBody.content['application/json'].schema.enum.push('b');
  expect(listed.enum).toEqual(['a']);
  await expect(host.openApi({ titel: 'a' })).rejects.toThrow('Did you mean "title"?');
});

test.each(RECORDED)(
  'the routes from %s give a valid document, which gives the same routes',
  async (_, file) => {
    const first = await scaffold(file);
    const second = await scaffold(await validDocument(await echoHost(first)));
    expect([second.routes, second.warnings]).toEqual([first.routes, []]);
  },
);

test('stagehost openapi prints it', async () => {
  const app = await appModule(testHost().get('/a', { rollout: 'legacy' }, handler));
  const args = ['openapi', app, '--title', 'Shop', '--api-version', '2', '--fallback', 'http://127.0.0.1:9'];
  const { code, json } = await stagehost(args);
  expect([code, json().info, Object.keys(json().paths)]).toEqual([
    0,
    { title: 'Shop', version: '2' },
    ['/a'],
  ]);
});
