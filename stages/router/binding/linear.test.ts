import { Session } from 'node:inspector/promises';
import { testHost } from '../../../host/testing/hosts.fixture.js';

// V8 counts how often each block of code runs, which no load on the machine can change.
const session = new Session();
beforeAll(async () => {
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
});
afterAll(async () => {
  await session.post('Profiler.stopPreciseCoverage');
  session.disconnect();
});

/** The blocks that one request runs, in the files that match. */
async function steps(host, request, files) {
  await host.inject(request);
  await session.post('Profiler.takePreciseCoverage');
  const { statusCode } = await host.inject(request);
  const { result } = await session.post('Profiler.takePreciseCoverage');
  const ranges = result
    .filter(({ url }) => files.test(url) && !url.endsWith('.test.ts'))
    .flatMap(({ functions }) => functions.flatMap((each) => each.ranges));
  return { statusCode, count: ranges.reduce((sum, { count }) => sum + count, 0) };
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
      const host = testHost();
      host.post('/', ({ input }) => input.body ?? 'invalid', { schema: { body }, ...options });
      const small = await steps(host, request(25), /stages\/router\//);
      const large = await steps(host, request(200), /stages\/router\//);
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
  const host = testHost().post('/', ({ input }) => input.body, { schema });
  host.post('/old', ({ input }) => input.body, { schema, conventions: 'mvc5' });
  const request = { method: 'POST', url: '/?page=1', body: { Id: 1, Lines: [{ Id: 2 }] } };
  expect(await steps(host, request, theirs)).toEqual({ statusCode: 200, count: 0 });
  expect((await steps(host, { ...request, url: '/old' }, theirs)).count).toBeGreaterThan(0);
});

test('a body too large to list every failure is refused for its first', async () => {
  const schema = { body: { ...body, definitions: { line: { ...line, required: ['Id'] } } } };
  const host = testHost().post('/', () => 'ok', { schema, conventions: 'aspnet-core' });
  const failing = async (size) =>
    Object.keys((await host.inject(json('Lines', () => '{}')(size))).json().errors).length;
  expect([await failing(50), await failing(1000), await failing(6000)]).toEqual([50, 200, 1]);
});
