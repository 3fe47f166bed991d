import { testHost } from '../../../host/testing/hosts.fixture.js';
import { outcome, post } from '../requests.fixture.js';

const closed = (properties, more = {}) => ({
  type: 'object',
  properties,
  additionalProperties: false,
  ...more,
});
const id = { type: 'integer' };
const name = { type: 'string' };

function echo(schema, development) {
  return testHost({ development })
    .addSchema({ $id: 'base', ...closed({ id }) })
    .addSchema({ $id: 'middle', allOf: [{ $ref: 'base' }, closed({ name })] })
    .post('/', ({ input }) => ({ ...input.body, hidden: 1 }), {
      schema: { body: schema, response: { 200: schema } },
    })
    .post('/body', ({ input }) => input.body, { schema: { body: schema } })
    .post('/base', ({ input }) => input.body, { schema: { body: { $ref: 'base' } } });
}

describe.each([false, true])('closed parts (development: %s)', (development) => {
  test.each([
    ['side by side', { allOf: [closed({ id }), closed({ name }, { required: ['name'] })] }],
    ['with a shared base', { allOf: [{ $ref: 'base' }, closed({ name })] }],
    ['with its own fields beside allOf', closed({ name }, { allOf: [{ $ref: 'base' }] })],
    ['with its own fields beside $ref', closed({ name }, { $ref: 'base' })],
    ['with an open part', { allOf: [{ $ref: 'base' }, { properties: { name } }] }],
    ['over three classes', { allOf: [{ $ref: 'middle' }, closed({ more: id })] }],
    ['in a union', { oneOf: [{ $ref: 'middle' }, { type: 'string' }] }],
    [
      'with a union as a part',
      { allOf: [{ $ref: 'base' }, { anyOf: [closed({ name }), closed({ more: id })] }] },
    ],
    ['nullable', { nullable: true, allOf: [{ $ref: 'base' }, closed({ name })] }],
  ])('%s keep every declared field, and no other', async (_, schema) => {
    const host = echo(schema, development);
    const body = { id: '1', name: 'n', surplus: true };
    expect(await post(host, body)).toEqual({ id: 1, name: 'n' });
    expect(await outcome(host, { method: 'POST', url: '/body', body })).toEqual({ id: 1, name: 'n' });
    expect(await outcome(host, { method: 'POST', url: '/base', body })).toEqual({ id: 1 });
    expect(await post(host, { id: 'x', name: 'n' })).toMatch(/^400 /);
  });

  test('may refer to the class that derives from them', async () => {
    const schema = {
      $ref: '#/definitions/base',
      definitions: {
        base: closed({ id, child: { $ref: '#/definitions/derived' } }),
        derived: { allOf: [{ $ref: '#/definitions/base' }, closed({ name })] },
      },
    };
    const child = { id: 2, name: 'b', child: { id: 3, name: 'c' } };
    expect(await post(echo(schema, development), { id: 1, name: 'a', child })).toEqual({ id: 1, child });
  });
});
