// The interop suite puts both lists to ASP.NET Core.

/** Values that .NET reads, each with the type that it makes of it. */
export const readable = [
  ['Zoë <b> 😀', 'String'],
  ['', 'String'],
  [2 ** 31 - 1, 'Int32'],
  [-(2 ** 31), 'Int32'],
  [false, 'Boolean'],
  [null, 'null'],
  ['00112233-4455-6677-8899-aabbccddeeff', 'Guid'],
  [new Date('2026-01-02T03:04:05.678Z'), 'DateTime'],
  [[1, 2], 'Int32[]'],
  [['a', null], 'String[]'],
  [[], 'null'],
  [{ k: 'v', K: null }, 'Dictionary`2'],
];

/** Values at which .NET drops the whole cookie. */
export const unreadable = [
  [1.5],
  [2 ** 31],
  [1e21],
  ['\ud800'],
  [[true]],
  [[1, 'a']],
  [['a', 1]],
  [[null, 'a']],
  [[1, null]],
  [[1.5]],
  [[['a']]],
  [{ k: 1 }],
  [{ k: { l: 'v' } }],
  [{ '\udc00': 'v' }],
];
