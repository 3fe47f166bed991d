import { pathVariants } from './path-variants.js';
import { ROOT } from './path.js';
import { Target } from './target.js';

const targetOf = (url) => new Target(url, ROOT, 16_384);

test.each([
  ['/a/b', ['/a/b']],
  ['/a.%20./b%20', ['/a. ./b ', '/a. ./b', '/a/b']],
  ['/a/...', ['/a/...', '/a/']],
  ['/(S(x))/(F(y))/a', ['/(S(x))/(F(y))/a', '/a']],
  ['/a/..;/b', ['/a/..;/b', '/b']],
  ['/%2541%25zz', ['/%41%zz', '/A%zz']],
])('%s reads as %j, with our own reading first', (url, expected) => {
  const readings = pathVariants(targetOf(url), ROOT);
  expect([readings[0], readings.toSorted()]).toEqual([expected[0], expected.toSorted()]);
});

test('a long path may have a second form, but not many', () => {
  const long = '/a'.repeat(7000);
  expect(pathVariants(targetOf(`${long};x`), ROOT)).toEqual([`${long};x`, long]);
  expect(() => pathVariants(targetOf(`${long}/b;x/c:y`), ROOT)).toThrow('too many ways');
});

test('a path is read once, and again after a rewrite', () => {
  const target = targetOf('/a;x');
  expect(pathVariants(target, ROOT)).toBe(pathVariants(target, ROOT));
  target.rewrite('/b;y');
  expect(pathVariants(target, ROOT)).toEqual(['/b;y', '/b']);
});
