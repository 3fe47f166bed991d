import { jest } from '@jest/globals';
import { testHost } from '../../../../host/testing/hosts.fixture.js';

const integer = { type: 'integer' };
const text = (format) => ({ type: 'string', format });
const closed = (properties) => ({ type: 'object', properties, additionalProperties: false });

describe.each([false, true])('development: %s', (development) => {
  async function written(schema, value, ajv = {}) {
    const host = testHost({ development, router: { ajv } }).addSchema({ $id: 'long', ...integer });
    host.get('/', () => ({ value, hidden: 1 }), { schema: { response: { 200: { value: schema } } } });
    return (await host.inject('/')).body.replace(/^{"value":(.*)}$/, '$1');
  }

  test.each([
    integer,
    { ...integer, nullable: true, format: 'int64' },
    { type: ['integer', 'null'] },
    { type: ['null', 'integer', 'string'], format: 'int64', pattern: '^-?\\d+$' },
    { type: 'number', format: 'int64' },
    { type: 'number', format: 'uint64' },
    { anyOf: [{ type: 'null' }, { ...integer, minimum: 0 }] },
    { oneOf: [{ type: 'string' }, { $ref: 'long' }] },
    { allOf: [{ $ref: 'long' }], nullable: true },
    { if: integer, then: integer, else: { type: 'string' } },
    {},
  ])('a BigInt is exact under %j', async (schema) => {
    const values = [2n ** 63n - 1n, 2n ** 63n - 2n, 7n];
    expect(await written({ type: 'array', items: schema }, values)).toBe(`[${values.join()}]`);
  });

  test('a BigInt is exact in a tuple, a dictionary and a closed branch, and text under a string', async () => {
    const big = 2n ** 60n + 1n;
    expect(await written({ type: 'array', items: [integer] }, [big])).toBe(`[${big}]`);
    expect(await written({ additionalProperties: true }, { a: [big] })).toBe(`{"a":[${big}]}`);
    expect(await written({ anyOf: [closed({ id: integer })] }, { id: big, pin: 1 })).toBe(`{"id":${big}}`);
    expect(await written({ type: ['string', 'null'] }, big)).toBe(`"${big}"`);
    const mixed = closed({ a: integer, b: { type: 'number', format: 'int64' } });
    expect(await written(mixed, { a: big, b: big })).toBe(`{"a":${big},"b":${big}}`);
  });

  test.each([
    [text('byte'), Buffer.from([251, 255, 0])],
    [{ type: ['string', 'null'], format: 'byte' }, new Uint8Array([1, 251, 255, 0]).subarray(1)],
    [{ anyOf: [integer, text('byte')] }, new Uint8Array([251, 255, 0]).buffer],
    [text('byte'), '+/8A'],
  ])('bytes are base64 under %j', async (schema, bytes) => {
    expect(await written(schema, bytes)).toBe('"+/8A"');
  });

  describe('east of Greenwich', () => {
    const at = new Date('2023-12-31T23:30:05Z');
    beforeEach(() => {
      const local = { getFullYear: 2024, getMonth: 0, getDate: 1, getHours: 5, getMinutes: 0 };
      for (const [name, value] of Object.entries(local))
        jest.spyOn(Date.prototype, name).mockReturnValue(value);
    });
    afterEach(() => jest.restoreAllMocks());

    test.each([
      [text('date'), at, '"2023-12-31"'],
      [text('time'), at, '"23:30:05"'],
      [text('iso-time'), at, '"23:30:05"'],
      [{ anyOf: [integer, text('iso-time')] }, at, '"23:30:05"'],
      [{ type: 'array', items: { ...text('date'), nullable: true } }, [at, null], '["2023-12-31",null]'],
      [{ anyOf: [closed({ at: text('time') })] }, { at, pin: 1 }, '{"at":"23:30:05"}'],
    ])('a Date is in UTC under %j', async (schema, value, json) => {
      expect(await written(schema, value)).toBe(json);
    });
  });

  test('a Date under iso-time is a time under conventions too', async () => {
    const host = testHost({ development, router: { conventions: 'mvc5' } });
    host.get('/', () => ({ at: new Date(0) }), { schema: { response: { 200: { at: text('iso-time') } } } });
    expect((await host.inject('/')).body).toBe('{"at":"00:00:00"}');
  });

  const branch = (format) => ({ oneOf: [{ type: 'null' }, closed({ at: text(format) })] });

  test.each([
    ['date-time', { customOptions: { formats: { 'date-time': true } } }],
    ['date-time', { customOptions: { validateFormats: false } }],
    ['email', { plugins: [(ajv) => ajv.addFormat('email', /^2024/)] }],
  ])('a union goes by the format %s as the application defines it (%#)', async (format, ajv) => {
    expect(await written(branch(format), { at: '2024-03-01T10:20' }, ajv)).toBe('{"at":"2024-03-01T10:20"}');
  });

  test('a Date keeps its form under a format that the application has redefined', async () => {
    const ajv = { customOptions: { formats: { date: true } } };
    expect(await written(text('date'), new Date(0), ajv)).toBe('"1970-01-01"');
  });

  test('a format of its own chooses the branch', async () => {
    const staff = { properties: { code: text('staff'), pay: integer } };
    const schema = { anyOf: [staff, { properties: { code: { type: 'string' } } }] };
    const ajv = { customOptions: { formats: { staff: /^S/ } } };
    expect(await written(schema, { code: 'C1', pay: 1 }, ajv)).toBe('{"code":"C1"}');
    expect(await written(schema, { code: 'S1', pay: 1 }, ajv)).toBe('{"code":"S1","pay":1}');
  });
});
