import { Uploads } from './blocks.js';

test.each([
  [92_000, 'a'.repeat(16) + 'b'],
  [94_000, 'An earlier block is missing. Send the body again from its start.'],
])('an upload whose next block comes %d ms later gives %s', (wait, expected) => {
  let now = 1;
  const uploads = new Uploads(100, () => now);
  uploads.add('key', { number: 0, hasMore: true, size: 16 }, Buffer.from('a'.repeat(16)));
  now += wait;
  const finish = async () =>
    String(uploads.add('key', { number: 1, hasMore: false, size: 16 }, Buffer.from('b')));
  return expect(finish().catch((error) => error.message)).resolves.toBe(expected);
});
