import { Ajv } from 'ajv/dist/jtd.js';
import fc from 'fast-check';
import { testHost } from '../../../host/testing/hosts.fixture.js';
import { echoHost, failure, outcome, post } from '../requests.fixture.js';

const order = {
  definitions: { line: { properties: { qty: { type: 'uint8' } } } },
  optionalProperties: {
    lines: { elements: { ref: 'line', nullable: true } },
    at: { type: 'timestamp' },
    state: { enum: ['new'], nullable: true },
    rates: { values: { type: 'float64' } },
    open: { properties: { n: { type: 'int8' } }, additionalProperties: true },
    pay: {
      discriminator: 'by',
      mapping: { card: { properties: { pin: { type: 'string' } } }, cash: { properties: {} } },
    },
  },
};
const jtd = { schema: { jtd: true } };

describe('JSON Type Definition', () => {
  test("accepts exactly the bodies that Ajv's JTD validator does", async () => {
    const reference = new Ajv().compile(order);
    const host = echoHost(order, { schema: { jtd: true, response: { 200: order } } }, { development: true });
    const values = [
      null,
      'new',
      'old',
      1,
      '2024-01-02T03:04:05Z',
      [],
      [null],
      [{ qty: 255 }],
      [{ qty: 256 }],
      [{ qty: '1' }],
      [{ qty: 1, x: 1 }],
      {},
      { n: -128, x: 1.5 },
      { n: -129 },
      { by: 'cash' },
      { by: 'card' },
      { by: 'card', pin: '1' },
      { by: 'cash', pin: '1' },
    ];
    const name = fc.constantFrom(...Object.keys(order.optionalProperties), 'surplus');
    const property = fc.asyncProperty(name, fc.constantFrom(...values), async (key, value) => {
      const body = { [key]: value };
      expect(await post(host, body)).toEqual(reference(body) ? body : expect.stringMatching(/^400 body/));
    });
    await fc.assert(property, { seed: 4, numRuns: 400 });
  });

  test('coerces what arrives as text, and hides undeclared fields of a response', async () => {
    const page = { properties: { page: { type: 'uint16' } } };
    const host = testHost().get('/', ({ input }) => ({ ...input.query, secret: 1 }), {
      schema: {
        jtd: true,
        query: page,
        headers: { optionalProperties: { accept: { type: 'string' } } },
        response: { 200: page },
      },
    });
    expect(await outcome(host, '/?page=2')).toEqual({ page: 2 });
  });

  test('hides the undeclared fields of a variant', async () => {
    const host = testHost().get('/', () => ({ pay: { by: 'cash', secret: 1 } }), {
      schema: { jtd: true, response: { 200: order } },
    });
    expect(await outcome(host, '/')).toEqual({ pay: { by: 'cash' } });
  });

  test('is checked at start-up, and is not assumed', async () => {
    await expect(echoHost({ type: 'integer' }, jtd).start()).rejects.toEqual(
      failure('SH_BAD_SCHEMA', 'POST /'),
    );
    await expect(echoHost(order).start()).rejects.toEqual(failure('SH_BAD_SCHEMA', 'POST /'));
  });
});
