import { fork } from 'node:child_process';
import { once } from 'node:events';
import { testHost } from '../../host/testing/hosts.fixture.js';

// Optimized code leaves some calls uncounted.
const counter = fork('e2e/binding/count-steps.fixture.js', {
  execArgv: ['--no-opt'],
  serialization: 'advanced',
});
afterAll(() => counter.disconnect());

/** The blocks that one request runs, in the files that match. `routes` has the options of each path. */
async function steps(routes, request, files) {
  counter.send({ routes, request, files });
  const [result] = await once(counter, 'message');
  return { ...result };
}

const id = { type: 'integer', format: 'int64' };
const line = {
  type: 'object',
  properties: { Id: id, Lines: { type: 'array', items: { $ref: '#/definitions/line' } } },
};
const body = {
  type: 'object',
  definitions: { line },
  properties: {
    ...line.properties,
    Ids: { type: 'array', items: id, uniqueItems: true },
    Notes: { type: 'object', additionalProperties: { type: 'string' } },
  },
};

const times = (length, make) => Array.from({ length }, (_, at) => make(at));
const send = (type, text) => ({
  method: 'POST',
  url: '/',
  headers: { 'content-type': `application/${type}` },
  body: text,
});
const form = (make) => (size) => send('x-www-form-urlencoded', times(size, make).join('&'));
const json = (name, make) => (size) => send('json', `{"${name}":[${times(size, make).join()}]}`);

describe.each([{}, { conventions: 'aspnet-core' }, { conventions: 'mvc5', acceptInvalid: true }])(
  'under %j',
  (options) => {
    test.each([
      ['indexes', form((at) => `Lines[${at}].Lines[0].Id=${at}`)],
      ['keys that Index names', form((at) => `Lines.Index=k${at}&Lines[k${at}].Id=1`)],
      [
        'one key that Index repeats',
        form((at) => `Lines.Index=k&Lines[k].Lines.Index=k&Lines[k].Lines[k].Id=${at}`),
      ],
      ['a repeated name', form((at) => `Ids=${at}`)],
      ['pairs of a dictionary', form((at) => `Notes[${at}].Key=k${at}&Notes[${at}].Value=v`)],
      ['unknown names', form((at) => `Other${at}.Name=1`)],
      ['invalid fields', form((at) => `Lines[${at}].Id=x`)],
      ['64-bit numbers in JSON', json('Ids', (at) => 2n ** 62n + BigInt(at))],
      ['invalid JSON items', json('Lines', () => '{"Id":"x"}')],
    ])('eight times the %s take at most eight times the steps', async (_, request) => {
      const routes = { '/': { schema: { body }, ...options } };
      const small = await steps(routes, request(25), /stages\/router\//);
      const large = await steps(routes, request(200), /stages\/router\//);
      expect(large.statusCode).toBeLessThan(500);
      expect(large.count).toBeGreaterThanOrEqual(small.count);
      expect(small.count).toBeGreaterThan(0);
      expect(large.count).toBeLessThanOrEqual(8 * small.count);
    });
  },
);

test('a route without the settings runs none of their code, beside one that has them', async () => {
  const theirs = /stages\/router\/(?:binding|dotnet|refusal|model-state)/;
  const schema = { body, query: { page: { type: 'integer' } }, response: { 200: body } };
  const routes = { '/': { schema }, '/old': { schema, conventions: 'mvc5' } };
  const request = { method: 'POST', url: '/?page=1', body: { Id: 1, Lines: [{ Id: 2 }] } };
  expect(await steps(routes, request, theirs)).toEqual({ statusCode: 200, count: 0 });
  expect((await steps(routes, { ...request, url: '/old' }, theirs)).count).toBeGreaterThan(0);
});

test('a body too large to list every failure is refused for its first', async () => {
  const schema = { body: { ...body, definitions: { line: { ...line, required: ['Id'] } } } };
  const host = testHost().post('/', () => 'ok', { schema, conventions: 'aspnet-core' });
  const failing = async (size) =>
    Object.keys((await host.inject(json('Lines', () => '{}')(size))).json().errors).length;
  expect([await failing(50), await failing(1000), await failing(6000)]).toEqual([50, 200, 1]);
});
