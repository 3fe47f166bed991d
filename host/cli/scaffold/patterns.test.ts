import { anchored, toJavaScriptPattern } from './patterns.js';

test.each([
  [String.raw`^\d{3}\-\d{2,}$`, '123-45', '123x45'],
  [String.raw`^[a\-z]+$`, 'a-z', 'b'],
  [String.raw`^[\w-.]+\@\#\_\ $`, 'a-.@#_ ', 'a,@#_ '],
  [String.raw`^[.-\d]$`, '-', '/'],
  [String.raw`^[]a]}{x$`, ']}{x', 'b}{x'],
  [String.raw`\A\p{L}+\z`, 'größe', 'a1'],
  [String.raw`^\\-$`, '\\-', '-'],
  ['^a|b$', 'b', 'ab'],
  [String.raw`^a\$`, 'a$', 'a$b'],
])('%s takes %s and not %s', (pattern, good, bad) => {
  const expression = new RegExp(anchored(toJavaScriptPattern(pattern)), 'u');
  expect([expression.test(good), expression.test(bad)]).toEqual([true, false]);
});

test.each(['(?>a)', '[a-z-[aeiou]]', String.raw`\p{IsGreek}`, '(a', 'a\\'])(
  '%s has no translation',
  (pattern) => {
    expect(toJavaScriptPattern(pattern)).toBeUndefined();
  },
);
