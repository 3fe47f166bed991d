import { testHost } from '../../../host/testing/hosts.fixture.js';
import { echoHost, failure, outcome, post } from '../requests.fixture.js';

const address = { type: 'object', properties: { city: { type: 'string' } } };
const definitions = { place: { $id: '#address', ...address } };

function withShared(host) {
  return host
    .addSchema({ $id: 'http://shop.test/common.json', type: 'object', definitions })
    .addSchema({ $id: 'http://shop.test/', type: 'object', properties: { site: address } })
    .addSchema({ $id: 'http://shop.test/relative.json', $ref: 'common.json#address' })
    .addSchema({ $id: 'urn:shop:plain', $ref: 'address#' })
    .addSchema({ $id: 'odd', definitions: { 'a/b c': address } })
    .addSchema({ $id: 'address', ...address });
}

describe('$ref', () => {
  test.each([
    '#address',
    '#/definitions/place',
    'address',
    'address#',
    'http://shop.test/common.json#address',
    'http://shop.test/common.json#/definitions/place',
    'http://shop.test#/properties/site',
    'http://shop.test/relative.json#',
    'urn:shop:plain',
    'odd#/definitions/a~1b%20c',
  ])('%s works in the validator and the serializer', async ($ref) => {
    const schema = {
      type: 'object',
      definitions,
      properties: { home: { $ref }, past: { type: 'array', items: { $ref } } },
    };
    const host = withShared(
      echoHost(schema, { schema: { response: { 200: schema } } }, { development: true }),
    );
    expect(await post(host, { home: { city: 'Oslo', pin: 1 }, past: [{ city: 'Bern', pin: 2 }] })).toEqual({
      home: { city: 'Oslo' },
      past: [{ city: 'Bern' }],
    });
    expect(await post(host, { home: { city: {} } })).toBe('400 body/home/city should be string');
  });

  test('can be the whole schema of a body, the headers and a response', async () => {
    const root = { $ref: 'address#' };
    const host = withShared(echoHost(root, { schema: { headers: root, response: { 200: root } } }));
    expect(await post(host, { city: 5, pin: 1 }, undefined, { city: 'Oslo' })).toEqual({ city: '5' });
  });

  test('in an object that two schemas share is resolved in each', async () => {
    const item = { $ref: '#/definitions/kind' };
    const body = (type) => ({
      definitions: { item, kind: { type } },
      properties: { v: { $ref: '#/definitions/item' } },
    });
    const host = echoHost(body('string')).put('/', ({ input }) => input.body, {
      schema: { body: body('integer') },
    });
    expect(await post(host, { v: '1' })).toEqual({ v: '1' });
    expect(await outcome(host, { method: 'PUT', url: '/', body: { v: '1' } })).toEqual({ v: 1 });
  });

  test('can lead to its own schema, and be nullable as in OpenAPI', async () => {
    const tree = { $ref: 'tree' };
    const host = echoHost(tree, { schema: { response: { 200: tree } } }, { development: true });
    host.addSchema({
      $id: 'tree',
      type: 'object',
      properties: { n: { type: 'integer' }, next: { $ref: '#', nullable: true } },
    });
    expect(await post(host, { n: 1, next: { n: '2', next: null, pin: 1 } })).toEqual({
      n: 1,
      next: { n: 2, next: null },
    });
  });

  test("in allOf writes every field on two routes, with OpenAPI's notes accepted", async () => {
    const host = withShared(testHost());
    for (const name of ['a', 'b']) {
      const own = {
        type: 'object',
        'x-owner': 'sales',
        properties: { [name]: { type: 'integer', example: 1 } },
      };
      host.get(`/${name}`, () => ({ city: 'Oslo', a: 1, b: 2 }), {
        schema: { response: { 200: { allOf: [{ $ref: 'address#' }, own] } } },
      });
    }
    expect(await outcome(host, '/a')).toEqual({ city: 'Oslo', a: 1 });
    expect(await outcome(host, '/b')).toEqual({ city: 'Oslo', b: 2 });
  });

  test.each([
    [
      { body: { $ref: 'adress#' } },
      'body schema of POST /orders cannot be used: $ref "adress#" leads nowhere. Did you mean "address"?',
    ],
    [{ response: { 200: { anyOf: [{ $ref: 'address#/nope' }] } } }, '200 response schema of POST /orders'],
  ])('that is misspelt fails at start-up and names the route (%#)', async (schema, message) => {
    const host = withShared(testHost()).post('/orders', () => ({}), { schema });
    await expect(host.start()).rejects.toEqual(failure('SH_BAD_SCHEMA', message));
  });
});

describe('the shared schemas', () => {
  test('are the same through the host and the capability, and are checked only when used', async () => {
    const one = { $id: 'one', my: 'hello' };
    const two = { $id: 'two', ...address };
    const host = echoHost({ $ref: 'two' }).addSchema(one);
    const controller = host.capability('urn:io.iopa.schema:controller');
    controller.addSchema(two);
    host.get('/', () => controller.getSchemas());
    expect(await outcome(host, '/')).toEqual({ one, two });
    expect(controller.getSchema('one')).toBe(one);
    expect(host.getSchema('two')).toBe(two);
    expect(host.getSchema('three')).toBeUndefined();
    expect(host.capability('toString')).toBeUndefined();
  });

  test('each need an $id of their own', () => {
    const host = testHost().addSchema({ $id: 'one' });
    expect(() => host.addSchema(address)).toThrow(failure('SH_BAD_SCHEMA', '$id'));
    expect(() => host.addSchema({ $id: 'one#' })).toThrow(failure('SH_DUPLICATE_SCHEMA', 'one#'));
  });
});

test('objects that hold each other through nullable references are written', async () => {
  const host = testHost();
  const names = ['a', 'b', 'c'];
  const properties = Object.fromEntries(names.map((name) => [name, { $ref: name, nullable: true }]));
  for (const $id of names) host.addSchema({ $id, type: 'object', properties });
  host.get('/', { schema: { response: { 200: { $ref: 'a' } } } }, () => ({ b: { c: null, hidden: 1 } }));
  expect((await host.inject('/')).body).toBe('{"b":{"c":null}}');
});
