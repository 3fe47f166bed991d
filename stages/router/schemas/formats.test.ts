import { testHost } from '../../../host/testing/hosts.fixture.js';
import { post } from '../requests.fixture.js';

test.each([
  ['integer', 'uint64', 2 ** 53 - 1, -1],
  ['integer', 'uint32', 2 ** 32 - 1, 2 ** 32],
  ['integer', 'uint8', 255, 256],
  ['integer', 'int16', -32768, 32768],
  ['number', 'decimal', 1.5, 'x'],
  ['string', 'char', 'a', 'ab'],
  ['string', 'guid', '0f8fad5b-d9cb-469f-a165-70867728950e', '0f8fad5b'],
  ['string', 'date-span', '1.02:03:04.5000000', 'P1D'],
])('%s with the format %s needs no conventions', async (type, format, good, bad) => {
  const body = { type: 'object', properties: { value: { type, format } } };
  const host = testHost().post('/', ({ input }) => input.body, { schema: { body, response: { 200: body } } });
  expect(await post(host, { value: good })).toEqual({ value: good });
  expect(await post(host, { value: bad })).toMatch(/^400 /);
});
