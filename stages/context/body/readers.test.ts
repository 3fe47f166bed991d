import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { testHost } from '../../../host/testing/hosts.fixture.js';
import { post } from '../../router/requests.fixture.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = 'multipart/form-data; boundary="b"';

const reader = (read, limits = {}) =>
  testHost({ limits }).use(async (context) => void context.response.json(await read(context)));
const json = (limits?) => reader((context) => context.json(), limits);
const text = () => reader((context) => context.text());
const form = (limits?) =>
  reader(async (context) => {
    const describe = async ([name, value]) =>
      typeof value === 'string' ? [name, value] : [name, value.name, value.type, await value.text()];
    return Promise.all([...(await context.formData())].map(describe));
  }, limits);

const bytes = (latin1) => Buffer.from(latin1, 'latin1');
const utf16 = (source) => Buffer.from(source, 'utf16le');
const utf32 = (source) => Buffer.from(Uint32Array.from([...source], (char) => char.codePointAt(0)).buffer);
const parts = (...each) =>
  bytes(`${each.map((part) => `--b\r\nContent-Disposition: form-data; ${part}\r\n`).join('')}--b--\r\n`);

describe('JSON', () => {
  const source = '{"a":"é€😀"}';

  test.each([
    ['UTF-8 with a mark', Buffer.from(`\uFEFF${source}`), ''],
    ['UTF-16LE with a mark', utf16(`\uFEFF${source}`), ''],
    ['UTF-16BE with a mark', utf16(`\uFEFF${source}`).swap16(), '; charset=utf-16'],
    ['UTF-16 with a mark, declared as UTF-8', utf16(`\uFEFF${source}`), '; charset=utf-8'],
    ['UTF-16LE without a mark', utf16(source), ''],
    ['UTF-16BE without a mark', utf16(source).swap16(), '; charset=UTF-16'],
    ['UTF-32LE with a mark', utf32(`\uFEFF${source}`), ''],
    ['UTF-32BE without a mark', utf32(source).swap32(), ''],
  ])('is read in %s', async (_, body, parameter) => {
    expect(await post(json(), body, JSON_TYPE + parameter)).toEqual({ a: 'é€😀' });
  });

  test.each([
    ['{"a":', /^400 The body is not valid JSON/],
    ['{"a":"caf\xe9"}', /^400 The body is not valid UTF-8.*charset/],
    ['{"a":[{"__pr\\u006fto__":{}}]}', /^400 .*__proto__/],
    ['{"constructor":{"prototype":{}}}', /^400 .*forbidden/],
  ])('%s is refused', async (body, expected) => {
    expect(await post(json(), bytes(body), JSON_TYPE)).toMatch(expected);
  });

  test('depth counts nesting, not brackets in strings or side by side', async () => {
    const host = json({ depth: 2 });
    expect(await post(host, [['"[[[\\'], [], {}])).toEqual([['"[[[\\'], [], {}]);
    expect(await post(host, ['\\', [{}]])).toBe('400 The body is nested more than 2 levels deep.');
  });
});

describe('charsets', () => {
  test.each([
    ['windows-1252', '\x80\x93\xe9', '€“é'],
    ['ISO-8859-1', '\x80\xe9', '€é'],
    ['windows-1251', '\xc4\xe0', 'Да'],
    ['Shift_JIS', '\x93\xfa\x96\x7b', '日本'],
  ])('%s is decoded', async (charset, sent, expected) => {
    expect(await post(text(), bytes(sent), `text/plain; charset=${charset}`)).toBe(expected);
    expect(await post(json(), bytes(`["${sent}"]`), `${JSON_TYPE}; charset=${charset}`)).toEqual([expected]);
  });

  test.each(['klingon', 'base64', 'utf-7', 'constructor'])('%s is a 415', async (charset) => {
    expect(await post(json(), '{}', `${JSON_TYPE}; charset=${charset}`)).toBe(
      `415 The charset "${charset}" is not supported. Send UTF-8.`,
    );
  });

  test.each([
    ['shift_jis', 'a\x93'],
    ['utf-16le', 'a\0b'],
  ])('half a character of %s is a 400', async (charset, sent) => {
    expect(await post(text(), bytes(sent), `text/plain; charset=${charset}`)).toBe(
      `400 The body is not valid ${charset}.`,
    );
  });
});

describe('compression', () => {
  const send = (body, coding) =>
    post(json({ bodySize: 1000 }), body, JSON_TYPE, { 'content-encoding': coding });

  test.each([
    ['gzip', gzipSync],
    ['X-GZIP', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['br', brotliCompressSync],
    ['gzip, br', (source) => brotliCompressSync(gzipSync(source))],
    ['identity', Buffer.from],
  ])('%s is undone, and the limit counts the result (%#)', async (coding, compress) => {
    expect(await send(compress('[1]'.padEnd(1000)), coding)).toEqual([1]);
    expect(await send(compress('[1]'.padEnd(1001)), coding)).toMatch(/^413/);
    expect(await send(compress('[1]').subarray(0, -2), coding)).toMatch(/^400/);
  });

  test.each(['compress', 'gzip, gzip, gzip'])('%s is a 415', async (coding) => {
    expect(await send('[1]', coding)).toMatch(/^415 The content encoding/);
  });
});

describe('forms', () => {
  test.each([
    [
      'a=1+2%2B&&b&a=%C3%A9=%zz',
      '',
      [
        ['a', '1 2+'],
        ['b', ''],
        ['a', 'é=%zz'],
      ],
    ],
    ['a=%80%E9', '; charset=windows-1252', [['a', '€é']]],
    ['a=\xc3\xa0 \n\n', '', [['a', 'à']]],
    ['a=%83e', '; charset=shift_jis', [['a', 'テ']]],
    ['a=%u20AC%25u0041\r\n', '', [['a', '€%u0041']]],
    ['\xef\xbb\xbfa=1', '', [['a', '1']]],
    ['\xff\xfea\0=\0\xe9\0', '', [['a', 'é']]],
  ])('%j%s is read', async (body, parameter, expected) => {
    expect(await post(form(), bytes(body), FORM + parameter)).toEqual(expected);
  });

  test('multipart is read as browsers and .NET write it', async () => {
    const body = parts(
      'name="a%22b"\r\n\r\n\xc3\xa9',
      'name=price\r\nContent-Type: text/plain; charset=windows-1252\r\n\r\n\x805',
      'name="=?utf-8?B?w6k=?="\r\n\r\n',
      'name="old"; filename="C:\\scans\\a;b.txt"\r\nContent-Type: text/csv\r\n\r\n1\r\n2',
      "name=new; filename=x; filename*=utf-8''caf%C3%A9.txt\r\n\r\n3",
    );
    expect(await post(form(), body, MULTIPART)).toEqual([
      ['a"b', 'é'],
      ['price', '€5'],
      ['é', ''],
      ['old', 'a;b.txt', 'text/csv', '1\r\n2'],
      ['new', 'café.txt', '', '3'],
    ]);
  });

  test('a large file arrives whole, and a form may be empty', async () => {
    const content = '0123456789\r\n--'.repeat(50_000);
    expect(
      await post(form(), parts(`name=f; filename=f\r\n\r\n${content}`, 'name=a\r\n\r\n1'), MULTIPART),
    ).toEqual([
      ['f', 'f', '', content],
      ['a', '1'],
    ]);
    expect(await post(form(), parts(), MULTIPART)).toEqual([]);
  });

  test('multipart that is cut off anywhere is a 400', async () => {
    const host = form();
    const body = parts('name=a\r\n\r\n1', 'name=f; filename=f\r\n\r\n2');
    for (let length = 0; length < body.length - 2; length++) {
      expect([length, await post(host, body.subarray(0, length), MULTIPART)]).toEqual([
        length,
        expect.stringMatching(/^400/),
      ]);
    }
  });

  test.each([
    ['a=caf%E9', FORM, /^400 .*UTF-8/],
    ['__proto__=1', FORM, /^400 .*__proto__/],
    ['a&b&c', FORM, /^400 The form has more than 2 parameters/],
    [parts(...Array(3).fill('name=a\r\n\r\n')), MULTIPART, /^400 The form has more than 2 parameters/],
    [parts('x=y\r\n\r\n1'), MULTIPART, /^400 .*no name/],
    [parts(), 'multipart/form-data', /^400 .*no boundary/],
    [parts(), `multipart/form-data; boundary=${'x'.repeat(300)}`, /^400 .*boundary/],
    ['{}', JSON_TYPE, /^415 The body is not a form/],
  ])('a bad form is refused with its cause (%#)', async (body, type, expected) => {
    expect(await post(form({ parameters: 2 }), body, type)).toMatch(expected);
  });
});
