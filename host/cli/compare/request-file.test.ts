import { scratchFile } from '../terminal/scratch.fixture.js';
import { har } from './compare.fixture.js';
import { openRequestFile } from './request-file.js';

async function read(content) {
  const all = [];
  for await (const each of (await openRequestFile(await scratchFile(content))).requests) all.push(each);
  return all;
}
const summary = (all) =>
  all.map((each) => (each.fault ? `${each.place}: ${each.fault}` : `${each.method} ${each.target}`));

const LOG = `#Software: Microsoft Internet Information Services 10.0
#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status
2024-03-01 10:00:00 GET /größe a=1+2 200
#Fields: cs-uri-query cs-uri-stem cs(User-Agent) cs-method
- /b Mozilla/5.0+(X11) HEAD
`;
const FILES = {
  log: LOG,
  list: '# Orders\n\nhttps://shop.test/größe?a=1+2#top\n  head /b HTTP/1.1  \n',
  har: har({ url: 'https://shop.test/größe?a=1+2' }, { method: 'HEAD', url: 'https://shop.test/b' }),
};
const SAVED = {
  plain: (text) => text,
  'a byte-order mark and CRLF': (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`,
  'UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16BE with no mark': (text) => Buffer.from(text, 'utf16le').swap16(),
  'blank lines around it': (text) => `\n\n${text}\n\n`,
};

describe.each(Object.keys(FILES))('a %s', (format) => {
  test.each(Object.keys(SAVED))('saved as %s', async (way) => {
    expect(summary(await read(SAVED[way](FILES[format])))).toEqual(['GET /größe?a=1+2', 'HEAD /b']);
  });
});

test('a log gives the address that was asked for', async () => {
  const lines = [
    'GET /my+file#1?.pdf -',
    'GET /100% -',
    'GET /a.asp id=1|12|80004005|No_data',
    'GET /a ids=1|2|3',
  ];
  expect(summary(await read(`#Fields: cs-method cs-uri-stem cs-uri-query\n${lines.join('\n')}`))).toEqual([
    'GET /my%20file%231%3F.pdf',
    'GET /100%25',
    'GET /a.asp?id=1',
    'GET /a?ids=1|2|3',
  ]);
  expect((await read(LOG))[1].headers).toEqual({ 'user-agent': 'Mozilla/5.0 (X11)' });
});

test('joined logs and a log that is still open are read, and a bad line is named', async () => {
  const text = `${LOG}\uFEFF#Fields: cs-uri-stem\n/c\n#Fields: cs-method cs-uri\nGET /d?e\nGET\n\0\0\0`;
  expect(summary(await read(text)).slice(2)).toEqual([
    'line 7: It has no cs-method.',
    'GET /d?e',
    'line 10: #Fields names 2 fields, and it has 1.',
  ]);
});

test('a path in a code page is not guessed', async () => {
  expect(summary(await read(Buffer.from(FILES.har, 'latin1')))[0]).toContain('entry 1: It is not UTF-8.');
  expect(summary(await read(Buffer.from(LOG, 'latin1')))).toEqual([
    'line 3: It is not UTF-8. Save the file as UTF-8.',
    'HEAD /b',
  ]);
});

test('a HAR entry gives its form, and one that is no HTTP request is named', async () => {
  const postData = { mimeType: 'application/x-www-form-urlencoded', params: [{ name: 'a', value: '1 & 2' }] };
  const [form, ...rest] = await read(
    har({ method: 'POST', url: 'http://a.test', postData }, { url: 'data:,a' }, {}),
  );
  expect(form).toMatchObject({
    target: '/',
    body: 'a=1+%26+2',
    headers: { 'content-type': postData.mimeType },
  });
  expect(summary(rest)).toEqual(['entry 2: Its URL is not HTTP.', 'entry 3: It has no method or no URL.']);
});

test.each([
  ['log', `#Fields: cs-method cs-uri-stem\n${`GET /${'a'.repeat(90)}\n`.repeat(100_000)}`],
  ['HAR file', har(...Array(10_000).fill({ url: `/${'a'.repeat(900)}` }))],
])('a %s is read only as far as it is used', async (_, content) => {
  const file = await openRequestFile(await scratchFile(content));
  await file.requests[Symbol.asyncIterator]().next();
  await new Promise((resolve) => setTimeout(resolve, 200));
  expect(file.progress()).toBeLessThan(0.5);
  file.close();
});
