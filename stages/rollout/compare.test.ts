import { compareReplies } from './compare.js';

const reply = (body, headers = {}) => ({
  status: 200,
  headers: { 'content-type': 'application/json', ...headers },
  body: Buffer.from(body),
});
const places = (old, now, options) =>
  compareReplies(reply(old), reply(now), options).map(({ where }) => where);

test.each([
  ['{"a":1,"b":[1,2]}', '\uFEFF{ "b": [1.0, 2], "a": 1 }', []],
  ['{"a":"\\u00e9"}', '{"a":"é"}', []],
  ['{"a":1}', '{"a":"1"}', ['body.a']],
  ['{"a":null}', '{}', ['body.a']],
  ['{"Id":1}', '{"id":1}', ['body.Id', 'body.id']],
  ['[1,2]', '[2,1,3]', ['body.0', 'body.1', 'body.2']],
  ['[]', '{}', ['body']],
  ['{"constructor":1}', '{}', ['body.constructor']],
  ['{"id":9007199254740993}', '{"id":9007199254740992}', ['body.id']],
  ['{"a":1}', '{"a":1', ['body']],
  ['[0.1234567890123456789012345678]', '[0.1234567890123456789012345679]', ['body.0']],
  ['[79228162514264337593543950335.0, 1e2, -0]', '[7.9228162514264337593543950335E28, 100, 0]', []],
  ['[1e400, 1e-400, 1e99999999999999998]', '[2e400, 0, 1e99999999999999999]', ['body.0', 'body.1', 'body.2']],
  ['[12345678901234567]', '["12345678901234567 (a number)"]', ['body.0']],
  ['[1]', '[{"text":"1","value":"1","isLosslessNumber":true}]', ['body.0']],
  ['{"__proto__":{"a":1}}', '{"__proto__":{"a":2}}', ['body.__proto__.a']],
  ['{"a":1,"a":2}', '{"a":2}', []],
])('%s and %s differ at %j', (old, now, expected) => {
  expect(places(old, now)).toEqual(expected);
});

test.each([
  ['2024-03-01T10:00:00Z', '2024-03-01T10:00:00.000Z', true],
  ['2024-03-01T00:30:00.5000000+01:00', '2024-02-29T23:30:00.500Z', true],
  ['2024-03-01T10:00-0530', '2024-03-01T15:30:00+00:00', true],
  ['/Date(1709287200000+0100)/', '2024-03-01T10:00:00Z', true],
  ['0001-01-01T00:00:00', '0001-01-01T00:00:00.000', true],
  ['2024-03-01T10:00:00', '2024-03-01T10:00:00Z', false],
  ['2024-03-01T10:00:00+00:00', '2024-03-01T10:00:00', false],
  ['2024-03-01', '2024-03-01T00:00:00Z', false],
  ['2024-03-01T10:00:00.1234567Z', '2024-03-01T10:00:00.123Z', false],
  ['2024-03-01T10:00:00+01:00', '2024-03-01T10:00:00Z', false],
  ['2024-02-30T10:00:00Z', '2024-03-01T10:00:00Z', false],
  ['2024-03-01T10:00:00+99:00', '2024-03-02T10:00:00+99:00', false],
])('whether %s and %s match is %s', (old, now, isSame) => {
  expect(places(JSON.stringify([old]), JSON.stringify([now]))).toEqual(isSame ? [] : ['body.0']);
});

test('a long number is shown with all its digits', () => {
  const [legacy, candidate] = ['1', '2'].map((last) => '1234567890'.repeat(3) + last);
  expect(compareReplies(reply(legacy), reply(candidate))).toEqual([{ where: 'body', legacy, candidate }]);
});

test('a difference in every item does not hide the one after the list', () => {
  const order = (n) => JSON.stringify({ items: Array(50).fill({ n }), total: n });
  expect(places(order(1), order(2)).slice(8)).toEqual(['body.items.8.n', 'body.total']);
});

test('bytes that are not text, and nesting without end, are still told apart', () => {
  expect(places([0x22, 0xfe, 0x22], [0x22, 0xff, 0x22])).toEqual(['body']);
  const deep = (n) => '['.repeat(50_000) + n + ']'.repeat(50_000);
  expect(places(deep(1), deep(2))).toEqual(['body']);
});

test('a policy header may differ in its nonce alone', () => {
  const policy = (rest) => reply('1', { 'content-security-policy': `script-src ${rest}` });
  const differ = (now) =>
    compareReplies(policy("'nonce-a1'"), policy(now), { headers: ['Content-Security-Policy'] });
  expect([differ("'nonce-b2'").length, differ("'nonce-b2' *").length]).toEqual([0, 1]);
});

test.each(['items.*.at', '$.items[*].at', 'items.0.at'])('%s can be ignored', (path) => {
  expect(places('{"items":[{"at":1,"n":1}]}', '{"items":[{"n":2}]}', { ignore: [path] })).toEqual([
    'body.items.0.n',
  ]);
});

test('only the chosen headers count, and a content type’s parameters do not', () => {
  const [old, now] = [
    reply('1', { etag: 'a', date: 'x' }),
    reply('1', { etag: 'b', 'content-type': 'Application/JSON; charset=utf-8' }),
  ];
  expect(compareReplies(old, now)).toEqual([]);
  expect(compareReplies(old, now, { headers: ['ETag'] })).toEqual([
    { where: 'header etag', legacy: '"a"', candidate: '"b"' },
  ]);
});

test('other bodies are compared by bytes, and shown where they part', () => {
  const page = (total) => reply(`${'<p> '.repeat(50)}Total: ${total}`, { 'content-type': 'text/plain' });
  expect(compareReplies(page(10), page(11))).toEqual([
    {
      where: 'body',
      legacy: expect.stringMatching(/^"….*Total: 10"$/),
      candidate: expect.stringMatching(/Total: 11"$/),
    },
  ]);
});

test('differences are few, and show no credentials', () => {
  const user = (secret) =>
    JSON.stringify({
      accessToken: secret,
      link: `/reset/${secret.repeat(5)}`,
      extra: secret === 'hunter2' ? { password: secret } : 1,
      list: [...secret.repeat(9)],
    });
  const differences = compareReplies(reply(user('hunter2')), reply(user('letmein')));
  expect(differences).toHaveLength(10);
  expect(JSON.stringify(differences)).not.toMatch(/hunter2|letmein/);
});

describe('a credential is hidden', () => {
  const shown = (make) => JSON.stringify(compareReplies(make('hunter2'), make('letmein')));
  const padding = 'class="a b c d e f g h i j k l m n o p q r s t u v w x y z" '.repeat(3);

  test.each([
    '{"pwd":"@"}',
    '{"user":{"Pass":"@"}}',
    '{"fields":[{"name":"Password","value":"@"}]}',
    '{"db":"Server=a;Uid=b;Pwd=@;"}',
    '{"feed":"https://ann:@\\u0040example.test/a"}',
    '{"next":"/in?return=%2Fa%3Fsig%3D@"}',
    '{"html":"<input value=\\"@\\" type=password>"}',
  ])('in the JSON %s', (json) => {
    expect(shown((secret) => reply(json.replace('@', secret)))).toMatch(/^(?!.*(?:hunter|letme)).*hidden/);
  });

  test.each([
    'https://ann:$@example.test/',
    '/in?code=$',
    '/a?b=1&KEY=$',
    '/#access_token=$',
    '/(S($))/a',
    '/a;jsessionid=$',
  ])('in the Location %s', (url) => {
    const make = (secret) => reply('', { location: url.replace('$', secret) });
    expect(shown(make)).toMatch(/^(?!.*(?:hunter|letme)).*hidden/);
  });

  test.each([
    `<input type="password" ${padding} value="@">`,
    `<INPUT VALUE='@' title="a > b" ${padding} TYPE=Password>`,
    `<input name="ctl00$txtPwd" ${padding} value=@>`,
    `<meta name="api-key" ${padding} content="@">`,
    `<textarea name="privateKey" ${padding}>@</textarea>`,
    `<Password>${'a '.repeat(40)}@</Password>`,
    `<script>login({ pwd: '${'a '.repeat(40)}@' })</script>`,
    `<a href="/reset?code=${'a.'.repeat(40)}@">`,
  ])('in the page %s, also beside another difference', (html) => {
    const page = (text) => reply(text, { 'content-type': 'text/html' });
    expect(shown((secret) => page(html.replace('@', secret)))).toMatch(/^(?!.*(?:hunter|letme)).*hidden/);
    expect(shown((secret) => page(secret.length + secret[0] + html.replace('@', secret)))).not.toMatch(
      /hunter|letme/,
    );
  });

  test('and the rest of an address is not', () => {
    const [old, now] = [2, 3].map((page) => reply('', { location: `/list?key=a&page=${page}` }));
    expect(compareReplies(old, now)).toMatchObject([{ legacy: '"/list?key=[hidden]&page=2"' }]);
  });
});
