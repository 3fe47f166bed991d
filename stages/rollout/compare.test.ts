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
])('%s and %s differ at %j', (old, now, expected) => {
  expect(places(old, now)).toEqual(expected);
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
  const page = (total) => reply(`${'<p> '.repeat(50)}Total: ${total}`, { 'content-type': 'text/html' });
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
    `<meta name="csrf-token" ${padding} content="@">`,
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
