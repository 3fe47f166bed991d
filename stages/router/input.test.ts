import ajvFormats from 'ajv-formats';
import mergePatch from 'ajv-merge-patch';
import { HttpError, ValidationError } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { echoHost, failure, outcome, post } from './requests.fixture.js';

const string = { type: 'string' };
const integer = { type: 'integer' };
const named = { type: 'object', properties: { name: string }, required: ['name'] };
const closed = (properties) => ({ type: 'object', properties, additionalProperties: false });
const queryHost = (query, options = {}) =>
  testHost().get('/', (context) => context.input.query, { schema: { query }, ...options });

describe('validation', () => {
  test('a failure is the documented payload, word for word', async () => {
    const reply = await echoHost(named).inject({ method: 'POST', url: '/', body: {} });
    expect(reply.statusCode).toBe(400);
    expect(reply.body).toBe(
      `{"statusCode":400,"error":"Bad Request","message":"body should have required property 'name'"}`,
    );
  });

  test('all four parts are checked and coerced', async () => {
    const body = {
      type: 'object',
      required: ['sizes'],
      properties: {
        sizes: { type: 'array', maxItems: 2, items: integer },
        note: { type: ['number', 'null'] },
        code: {
          oneOf: [
            { type: 'string', maxLength: 5 },
            { type: 'number', minimum: 10 },
          ],
        },
        colour: { type: 'string', enum: ['red'] },
        extra: { not: { type: 'array' } },
        email: { type: 'string', format: 'email' },
      },
    };
    const headers = {
      type: 'object',
      properties: { 'x-country': { type: 'string', pattern: '^US$' } },
      required: ['x-country'],
    };
    const host = testHost().post('/:id', ({ input }) => [input.params, input.query, input.body], {
      schema: { body, headers, params: { id: integer }, querystring: { page: integer } },
    });
    const send = (change) =>
      outcome(host, {
        method: 'POST',
        url: '/1?page=2',
        headers: { 'x-country': 'US' },
        body: { sizes: ['3'], note: null, code: 12 },
        ...change,
      });
    expect(await send({})).toEqual([{ id: 1 }, { page: 2 }, { sizes: [3], note: null, code: 12 }]);
    expect(await send({ url: '/x' })).toBe('400 params/id should be integer');
    expect(await send({ url: '/1?page=x' })).toBe('400 querystring/page should be integer');
    expect(await send({ headers: { 'x-country': 'FR' } })).toBe(
      '400 headers/x-country should match pattern "^US$"',
    );
    expect(await send({ body: { sizes: [1, 2, 3] } })).toBe(
      '400 body/sizes should NOT have more than 2 items',
    );
    expect(await send({ body: { sizes: [], colour: 'blue' } })).toMatch(/^400 body\/colour/);
    expect(await send({ body: { sizes: [], extra: [] } })).toMatch(/^400 body\/extra/);
    expect(await send({ body: { sizes: [], email: 'x' } })).toBe(
      '400 body/email should match format "email"',
    );
  });

  test('one query value is an array of one, and none is the default', async () => {
    const host = queryHost({
      type: 'object',
      properties: { ids: { type: 'array', items: integer, default: [] } },
    });
    expect(await outcome(host, '/?ids=1')).toEqual({ ids: [1] });
    expect(await outcome(host, '/?ids=1&ids=2')).toEqual({ ids: [1, 2] });
    expect(await outcome(host, '/')).toEqual({ ids: [] });
  });

  test('the headers and the query of the request survive validation', async () => {
    const schema = {
      headers: closed({ 'X-Count': integer, 'x-mode': { default: 'fast' } }),
      query: closed({ ids: { type: 'array', items: integer } }),
    };
    const host = testHost().get(
      '/',
      (context) => [context.input.headers, context.input.query, context.req.headers, context.query()],
      { schema },
    );
    const [headers, query, sentHeaders, sentQuery] = await outcome(host, {
      url: '/?ids=1&ids=2&other=x',
      headers: { 'x-count': '3', cookie: 'a=b' },
    });
    expect([headers, query]).toEqual([{ 'x-count': 3, 'x-mode': 'fast' }, { ids: [1, 2] }]);
    expect(sentHeaders).toMatchObject({ 'x-count': '3', cookie: 'a=b' });
    expect(sentHeaders).not.toHaveProperty('x-mode');
    expect(sentQuery).toEqual({ ids: '2', other: 'x' });
  });

  test('a body is required where the method has one, unless the schema allows null', async () => {
    const body = (context) => [context.input.body ?? 'none'];
    const host = testHost()
      .all('/', body, { schema: { body: named } })
      .delete('/d', body, { schema: { body: named } });
    host.post('/optional', body, { schema: { body: { ...named, nullable: true } } });
    expect(await post(host, undefined)).toBe('400 body should be object');
    expect(await outcome(host, { method: 'DELETE', url: '/d' })).toBe('400 body should be object');
    expect(await outcome(host, '/')).toEqual(['none']);
    expect(await outcome(host, { method: 'DELETE', url: '/', body: {} })).toMatch(/^400 .* 'name'/);
    expect(await outcome(host, { method: 'POST', url: '/optional' })).toEqual(['none']);
  });
});

describe('coercion', () => {
  const nullOrNumber = { anyOf: [{ type: 'null' }, { type: 'number' }] };

  test.each([
    [nullOrNumber, 0, 0],
    [{ anyOf: [{ type: 'number' }, { type: 'null' }] }, null, null],
    [{ oneOf: [integer, string] }, '007', '007'],
    [{ anyOf: [string, { type: 'boolean' }] }, false, false],
    [{ if: string, then: { minLength: 5 } }, 1, 1],
    [{ anyOf: [integer, { const: 'all' }] }, '5', 5],
    [{ type: ['integer', 'null'] }, '', null],
    [{ type: 'boolean' }, 'True', true],
    [{ type: 'number' }, '-1.5e2', -150],
    [string, 5, '5'],
    [integer, ['5'], 5],
  ])('against %j, %j is %j, whether or not a neighbour needs coercing', async (qty, sent, expected) => {
    const host = echoHost({ qty, other: integer });
    for (const other of [1, '1'])
      expect(await post(host, { qty: sent, other })).toEqual({ qty: expected, other: 1 });
  });

  test.each([
    ...['integer', 'number', 'string', 'boolean', 'array'].map((type) => [type, null]),
    ...[[null], '', ' ', '0x10', '1.5', '9007199254740993'].map((value) => ['integer', value]),
    ['number', 'Infinity'],
    ['null', 0],
  ])('%s refuses %j', async (type, qty) => {
    expect(await post(echoHost({ qty: { type } }), { qty })).toBe(`400 body/qty should be ${type}`);
  });

  test('a branch that fails leaves no mark on the value', async () => {
    const card = closed({ code: integer, kind: { const: 'card' } });
    const bank = closed({ code: string, days: integer, kind: { const: 'bank' } });
    const sent = { code: '007', days: '3', kind: 'bank', surplus: 1 };
    expect(await post(echoHost({ oneOf: [card, bank] }), sent)).toEqual({
      code: '007',
      days: 3,
      kind: 'bank',
    });
  });

  test('a deep value under a recursive union is coerced without trying every path', async () => {
    const branch = (op) => ({ type: 'object', properties: { op: { const: op }, next: { $ref: '#' } } });
    const nest = (leaf) => Array.from({ length: 60 }).reduce((next) => ({ op: 'or', next }), leaf);
    expect(await post(echoHost({ anyOf: [branch('and'), branch('or'), integer] }), nest('1'))).toEqual(
      nest(1),
    );
  });
});

describe('the shorthand', () => {
  test('takes properties that are named like keywords', async () => {
    const host = echoHost({ type: string, items: { type: 'array' }, properties: integer });
    expect(await post(host, { type: 1, items: [], properties: '2' })).toEqual({
      type: '1',
      items: [],
      properties: 2,
    });
  });

  test('is a start-up error with jsonShorthand off', async () => {
    const host = echoHost({ name: string }, {}, { router: { jsonShorthand: false } });
    await expect(host.start()).rejects.toEqual(failure('SH_BAD_SCHEMA', '"name" is not a keyword'));
  });
});

describe('names without regard to case', () => {
  const body = {
    type: 'object',
    required: ['orderId'],
    properties: { orderId: integer, lines: { type: 'array', items: { $ref: '#/definitions/line' } } },
    definitions: { line: closed({ unitPrice: integer }) },
  };

  test('are off unless asked for', async () => {
    expect(await post(echoHost(body), { OrderId: 1 })).toMatch(/^400/);
  });

  test('bind JSON at any depth, forms and the query', async () => {
    const host = echoHost(body, {}, { router: { caseInsensitiveNames: true } });
    expect(await post(host, { ORDERID: 1, Lines: [{ UnitPrice: 2 }], Other: 3 })).toEqual({
      orderId: 1,
      lines: [{ unitPrice: 2 }],
      Other: 3,
    });
    expect(await post(host, new URLSearchParams('OrderID=1'))).toEqual({ orderId: 1 });
    const query = queryHost({ ids: { type: 'array' } }, { caseInsensitiveNames: true });
    expect(await outcome(query, '/?IDs=a&ids=b')).toEqual({ ids: ['a', 'b'] });
  });

  test('refuse JSON with one name in two spellings', async () => {
    const host = echoHost(body, { caseInsensitiveNames: true });
    expect(await post(host, { orderId: 1, OrderId: 2 })).toBe(
      "400 body should NOT have 'orderId' in two spellings",
    );
  });
});

describe('Ajv settings', () => {
  const withAjv = (body, ajv) => echoHost(body, {}, { router: { ajv } });

  test('customOptions change the baseline', async () => {
    const body = closed({ a: integer, b: { default: 1 } });
    expect(await post(echoHost(body), { a: '1', c: 1 })).toEqual({ a: 1, b: 1 });
    const customOptions = {
      coerceTypes: false,
      removeAdditional: false,
      useDefaults: false,
      allErrors: true,
    };
    const host = withAjv(body, { customOptions });
    expect(await post(host, { a: '1', c: 1 })).toBe(
      "400 body should NOT have additional properties ('c'), body/a should be integer",
    );
    expect(await post(host, {})).toEqual({});
    expect(
      await post(withAjv({ a: integer }, { customOptions: { removeAdditional: 'all' } }), { a: 1, b: 2 }),
    ).toEqual({ a: 1 });
  });

  test('ajv-merge-patch gives $patch and $merge', async () => {
    const source = { type: 'object', properties: { q: string } };
    const patched = withAjv(
      { $patch: { source, with: [{ op: 'add', path: '/properties/q', value: { type: 'number' } }] } },
      { plugins: [mergePatch] },
    );
    expect(await post(patched, { q: '1' })).toEqual({ q: 1 });
    expect(await post(patched, { q: 'x' })).toBe('400 body/q should be number');
    for (const from of [source, { $ref: 'search#' }]) {
      const merged = withAjv(
        { $merge: { source: from, with: { required: ['q'] } } },
        { plugins: [mergePatch] },
      );
      merged.addSchema({ $id: 'search', ...source });
      expect(await post(merged, {})).toBe("400 body should have required property 'q'");
      expect(await post(merged, { q: 'x' })).toEqual({ q: 'x' });
    }
    expect(source).toEqual({ type: 'object', properties: { q: { type: 'string' } } });
  });

  test('a plugin gets its options, and plugins from configure add up', async () => {
    const keyword = (ajv, name) => ajv.addKeyword({ keyword: name, validate: (_, data) => data % 2 === 0 });
    const host = withAjv({ n: { type: 'integer', even: true } }, { plugins: [[keyword, 'even']] });
    host.registrations.router.configure({ ajv: { plugins: [ajvFormats] } });
    expect(await post(host, { n: 2 })).toEqual({ n: 2 });
    expect(await post(host, { n: 3 })).toMatch(/^400 body\/n .*"even"/);
  });

  test.each([
    [{ $async: true, type: 'object' }, '$async is refused'],
    [{ type: 'object', requierd: ['a'] }, 'Did you mean "required"?'],
    [{ a: { type: 'string', format: 'emial' } }, 'Did you mean "email"?'],
    [{ type: 'text' }, 'type must be'],
    [{ $merge: { source: {}, with: {} } }, 'ajv-merge-patch'],
    [{ '~standard': {} }, 'validatorCompiler'],
  ])('%j is a start-up error', async (body, reason) => {
    const error = await echoHost(body)
      .start()
      .catch((thrown) => thrown);
    expect(error).toEqual(failure('SH_BAD_SCHEMA', reason));
    expect(error.message).toContain('The body schema of POST /');
  });

  test('schemas that differ only in a function are not taken for the same', async () => {
    const rule = (ajv) => ajv.addKeyword({ keyword: 'rule', validate: (passes, data) => passes(data) });
    const host = withAjv({ rule: () => true }, { plugins: [rule] });
    host.put('/', () => [], { schema: { body: { rule: () => false } } });
    expect(await post(host, {})).toEqual({});
    expect(await outcome(host, { method: 'PUT', url: '/', body: {} })).toMatch(/^400/);
  });

  test('a misspelt router option is refused', () => {
    expect(() => testHost({ router: { ajv: { plugin: [] } } })).toThrow(
      failure('SH_BAD_OPTION', '"plugins"'),
    );
  });
});

describe('hooks', () => {
  test.each([
    [(issues, part) => `${part}: ${issues[0].keyword}`, '400 body: required'],
    [() => new Error('No.'), '400 No.'],
    [() => new HttpError(422, 'No.'), '422 No.'],
  ])('the formatter chooses the refusal (%#)', async (schemaErrorFormatter, expected) => {
    expect(await post(echoHost(named, {}, { router: { schemaErrorFormatter } }), {})).toBe(expected);
  });

  test('an Error subscriber can read the issues', async () => {
    let error;
    await post(
      echoHost(named).on('Error', (context) => void (error = context.error)),
      {},
    );
    expect(error).toBeInstanceOf(ValidationError);
    expect(error).toMatchObject({ part: 'body', issues: [{ params: { missingProperty: 'name' } }] });
  });

  test.each([
    [() => true, { a: 1 }],
    [() => ({ value: { b: 2 } }), { b: 2 }],
    [() => ({ error: new Error('must differ') }), '400 body should differ'],
    [
      Object.assign(() => false, { errors: [{ instancePath: '/a', message: 'is odd' }] }),
      '400 body/a is odd',
    ],
    [() => undefined, '400 body is not valid'],
    [() => Promise.reject(new Error('late')), '500 Internal Server Error'],
  ])('a custom validator decides (%#)', async (validator, expected) => {
    const seen = [];
    const validatorCompiler = (route) => (seen.push(route), validator);
    expect(await post(echoHost({ own: 'language' }, { validatorCompiler }), { a: 1 })).toEqual(expected);
    expect(seen).toEqual([{ schema: { own: 'language' }, method: 'POST', url: '/', httpPart: 'body' }]);
  });

  test('schemaController builds the compilers from the shared schemas', async () => {
    const compilersFactory = {
      buildValidator: (shared) => () => () => ({ value: Object.keys(shared) }),
      buildSerializer: (shared) => () => (data) => JSON.stringify([data, shared.one.$id]),
    };
    const host = echoHost(
      {},
      { schema: { response: { 200: {} } } },
      { router: { schemaController: { compilersFactory } } },
    );
    expect(await post(host.addSchema({ $id: 'one' }), {})).toEqual([['one'], 'one']);
  });
});

test.each([
  [{ id: { type: 'integer' } }, '{"id":9007199254740993}', 400],
  [{ id: { type: 'integer', maximum: 5 } }, '{"id":-9007199254740993}', 400],
  [{ id: { type: 'integer' } }, '{"id":9007199254740991}', 200],
  [{ id: { type: 'number' } }, '{"id":9007199254740993}', 200],
  [{ required: ['constructor'] }, '{}', 400],
  [{ valueOf: { type: 'string' } }, '{}', 200],
  [{ additionalProperties: { type: 'integer' } }, '"text"', 400],
])('against %j, the body %s is a %d', async (schema, body, status) => {
  const host = testHost().post('/', () => 'ok', { schema: { body: schema } });
  const headers = { 'content-type': 'application/json' };
  expect((await host.inject({ method: 'POST', url: '/', headers, body })).statusCode).toBe(status);
});
