import { testHost } from '../../host/testing/hosts.fixture.js';
import { outcome } from './requests.fixture.js';

const string = { type: 'string' };
const answer = (handler, response, hostOptions = {}) =>
  testHost(hostOptions).get('/', handler, { schema: { response } });

describe('response schemas', () => {
  test.each([
    [201, { value: 'v' }],
    [202, { value: 'v', flag: true }],
    [404, { error: true }],
  ])('status %i picks its own, its class or the default', async (status, expected) => {
    const host = answer(
      (context) => (context.response.status(status), { value: 'v', flag: true, secret: 's' }),
      {
        default: { type: 'object', properties: { error: { type: 'boolean', default: true } } },
        '2xx': { type: 'object', properties: { value: string, flag: { type: 'boolean' } } },
        201: { value: string },
      },
    );
    expect((await host.inject('/')).json()).toEqual(expected);
  });

  test.each([false, true])('undeclared fields are never sent (development: %s)', async (development) => {
    const user = { type: 'object', properties: { name: string }, additionalProperties: false };
    const value = { users: [{ name: 'clerk', hash: 'h' }], owner: { name: 'admin', hash: 'h' } };
    value.self = value;
    const response = {
      200: { users: { type: 'array', items: user }, owner: { properties: { name: string }, nullable: true } },
    };
    for (const handler of [() => value, async () => value, (context) => context.response.json(value)]) {
      expect(await outcome(answer(handler, response, { development }), '/')).toEqual({
        users: [{ name: 'clerk' }],
        owner: { name: 'admin' },
      });
    }
  });

  test("the host's own refusals keep their shape", async () => {
    const schema = { query: { n: { type: 'integer' } }, response: { default: { name: string } } };
    expect(
      await outcome(
        testHost().get('/', () => ({}), { schema }),
        '/?n=x',
      ),
    ).toBe('400 querystring/n should be integer');
  });

  test('a status with no schema is plain JSON, and text stays text', async () => {
    expect(
      await outcome(
        answer(() => ({ a: 1 }), { 201: { b: string } }),
        '/',
      ),
    ).toEqual({ a: 1 });
    expect((await answer(() => 'hello', { 200: { b: string } }).inject('/')).body).toBe('hello');
  });

  test('a value that could not be written is not sent when the error is cleared', async () => {
    const host = answer(() => ({ secret: 's' }), { 200: { type: 'object', required: ['name'] } });
    host.on('Error', (context) => context.clearError());
    expect(await host.inject('/')).toMatchObject({ statusCode: 500, body: '' });
  });

  test('a nullable reference to a closed object drops what it does not declare', async () => {
    const host = answer(() => ({ a: { name: 'n', hash: 'h' }, b: null }), {
      200: { a: { $ref: 'user', nullable: true }, b: { $ref: 'user', nullable: true } },
    });
    host.addSchema({
      $id: 'user',
      type: 'object',
      properties: { name: string },
      additionalProperties: false,
    });
    expect(await outcome(host, '/')).toEqual({ a: { name: 'n' }, b: null });
  });

  test('a property that is false is refused, not sent', async () => {
    const host = answer(() => ({ hash: 'h' }), { 200: { type: 'object', properties: { hash: false } } });
    await expect(host.start()).rejects.toThrow('To hide "hash"');
  });

  test('a custom serializer writes the body', async () => {
    const serializerCompiler =
      ({ httpStatus, schema }) =>
      (data) =>
        JSON.stringify([httpStatus, schema, data]);
    const host = answer(() => 1, { '2XX': { own: 1 } }, { router: { serializerCompiler } });
    expect(await outcome(host, '/')).toEqual(['2xx', { own: 1 }, 1]);
  });
});

describe('response validation', () => {
  const nameless = (options) => answer(() => ({ name: null }), { 200: { name: string } }, options);

  test('in development, a null that is not allowed is an error that names the field', async () => {
    expect(await outcome(nameless({ development: true }), '/')).toBe(
      '500 GET / answered against its 200 schema: response/name should be string.',
    );
  });

  test('elsewhere it is optional, and the detail goes only to the log', async () => {
    expect(await outcome(nameless({}), '/')).toEqual({ name: '' });
    const host = nameless({ router: { validateResponses: true } });
    expect(await outcome(host, '/')).toBe('500 Internal Server Error');
    expect(JSON.stringify(host.logs)).toContain('response/name should be string');
  });

  test('accepts what the serializer can write, and leaves the value alone', async () => {
    class Order {
      id = 9007199254740993n;
      at = new Date('2024-02-03T12:00:00Z');
      link = new URL('http://localhost/a');
      get day() {
        return this.at;
      }
    }
    const order = Object.freeze(new Order());
    const fields = {
      id: { type: 'integer' },
      at: { ...string, format: 'date-time' },
      link: string,
      day: { ...string, format: 'date' },
      state: { ...string, default: 'new' },
    };
    const reply = await answer(() => order, { 200: fields }, { development: true }).inject('/');
    expect(reply.body).toMatch(
      /^{"id":9007199254740993,"at":"2024-02-03T12:00:00.000Z","link":"http:\/\/localhost\/a","day":"2024-02-0\d","state":"new"}$/,
    );
  });
});

test.each([false, true])('a closed branch drops undeclared fields (development: %s)', async (development) => {
  const closed = (properties) => ({
    type: 'object',
    properties,
    required: Object.keys(properties),
    additionalProperties: false,
  });
  const card = closed({ last4: string });
  const bank = closed({ iban: string, since: { type: 'string', format: 'date-time' }, notes: {} });
  const payments = [
    { last4: '1234', number: 'hidden' },
    { last4: '5678', iban: 'of the other branch' },
    { iban: 'DE', since: new Date(0), notes: { any: 1 }, pin: 'hidden' },
  ];
  const response = {
    200: { id: { type: 'integer' }, payments: { type: 'array', items: { anyOf: [card, bank] } } },
  };
  const host = answer(() => ({ id: 2n ** 60n + 1n, payments }), response, { development });
  expect((await host.inject('/')).body).toBe(
    '{"id":1152921504606846977,"payments":[{"last4":"1234"},{"last4":"5678"},{"iban":"DE","since":"1970-01-01T00:00:00.000Z","notes":{"any":1}}]}',
  );
});

test('a schema in additionalItems, which would hide nothing, is refused', async () => {
  const response = { 200: { type: 'array', items: [string], additionalItems: { type: 'object' } } };
  await expect(answer(() => [], response).start()).rejects.toThrow('additionalItems');
});
