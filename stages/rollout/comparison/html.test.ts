import { jest } from '@jest/globals';
import fc from 'fast-check';
import { load } from '../../base/libraries.js';
import { compareReplies } from '../compare.js';
import { placeOf } from './differences.js';
import { parseHtml } from './html-parser.js';

const page = (body, type = 'text/html') => ({
  status: 200,
  headers: { 'content-type': type },
  body: Buffer.from(body),
});
const compare = (old, now, ...ignore) => compareReplies(page(old), page(now), { ignore });
const rows = (...cells) =>
  `<table id="cart">${cells.map((cell) => `<tr><td>${cell}</td></tr>`).join('')}</table>`;

test.each([
  ['<!DOCTYPE html>\r\n<UL>\r\n  <li> One\r\n two </li>\r\n</UL>', '<!doctype html><ul><li>One two</ul>'],
  ['<nav>\n  <a href="/">Home</a>\n  <a>Help</a>\n</nav>', '<nav><a href="/">Home</a><a>Help</a></nav>'],
  ['<b>1</b>\n<i>2</i>', '<b>1</b> <i>2</i>'],
  ['<label>Qty</label> <input> <button>Go</button>', '<label>Qty</label><input><button>Go</button>'],
  ['<p>To<!-- built 10:02 -->tal</p>', '<p>Total</p>'],
  ['<a href="?a=1&amp;b=2" class="x  y">&#xE9;&nbsp;</a>', "<a class='y x' href=?a=1&b=2>é\u00a0</a>"],
  ['<p b-3xxtam6d07>a</p>', '<p>a</p>'],
  ['<input checked="checked" />', '<input checked>'],
  ['<script>\r\n    go();\r\n\r\n</script>', '<script>go();</script>'],
  ...[
    '<input name="__RequestVerificationToken" type="hidden" value="@">',
    '<meta name="csrf-token" content="@">',
    '<body data-xsrf-token="@">',
    '<script nonce="@"></script>',
    `<meta http-equiv="Content-Security-Policy" content="script-src 'nonce-@'">`,
    `<script>send({ 'RequestVerificationToken': '@' })</script>`,
    '<input name="__VIEWSTATE" value="@">',
    '<input name="__VIEWSTATEGENERATOR" value="@">',
    '<input name="__EVENTVALIDATION" value="@">',
  ].map((html) =>
    ['CfDJ8aaaaaaaaaaaaaaaa', 'CfDJ8bbbbbbbbbbbbbbbbbb'].map((each) => html.replace('@', each)),
  ),
])('%j matches %j', (old, now) => {
  expect(compare(old, now)).toEqual([]);
});

test.each([
  ['<p class="total">10</p>', '<p class="total">11</p>', 'body > p.total', '"10"', '"11"'],
  ['<title>A</title>', '<title>B</title>', 'head > title', '"A"', '"B"'],
  ['<a href="/a">x</a>', '<a href="/b">x</a>', 'body > a @href', '"/a"', '"/b"'],
  ['<form id="f" action="/a">', '<form id="f">', 'form#f @action', '"/a"', '(missing)'],
  [
    '<input name="qty" value="1">',
    '<input name="qty" value="1 ">',
    'body > input[name="qty"] @value',
    '"1"',
    '"1 "',
  ],
  ['<p>Hi <b>Ann</b>', '<p>Hi<b>Ann</b>', 'body > p > b', '" Ann"', '"Ann"'],
  ['<b>1</b> <b>2</b>', '<b>1</b><b>2</b>', 'body > b:nth-of-type(2)', '" 2"', '"2"'],
  ['a&nbsp;b', 'a b', 'body', '"a\\u00a0b"', '"a b"'],
  ['<pre>a  b</pre>', '<pre>a b</pre>', 'body > pre', '"a  b"', '"a b"'],
  ['<textarea>a </textarea>', '<textarea>a</textarea>', 'body > textarea', '"a "', '"a"'],
  [
    '<script>f("a  b")</script>',
    '<script>f("a b")</script>',
    'head > script',
    expect.any(String),
    expect.any(String),
  ],
  ['<template><p>a</template>', '<template><p>b</template>', 'head > template > p', '"a"', '"b"'],
  ['<tr><td colspan="2">a', '<tr><td>a', 'body > table > tbody > tr > td @colspan', '"2"', '(missing)'],
  ['<h1>a</h1>', '<h2>a</h2>', 'body > h1', '<h1>"a"', '<h2>"a"'],
  ['<!doctype html>a', 'a', 'doctype', 'no-quirks mode', 'quirks mode'],
  [rows(1, 2, 3), rows(1, 3), 'table#cart > tbody > tr:nth-of-type(2)', '<tr><td>"2"', '(missing)'],
  [rows(2, 3), rows(1, 2, 3), 'table#cart > tbody > tr:nth-of-type(1)', '(missing)', '<tr><td>"1"'],
  [
    '<input name="__RequestVerificationToken" value="abc"><hr>',
    '<hr>',
    'body > input[name="__RequestVerificationToken"]',
    expect.stringMatching(/^<input name=.* value>$/),
    '(missing)',
  ],
])('%j differs from %j at %s', (old, now, where, legacy, candidate) => {
  expect(compare(old, now)).toEqual([{ where, legacy, candidate }]);
});

test('each side is read in its own charset', () => {
  const old = page([0x80, 0xe9], 'text/html; charset=iso-8859-1');
  expect(compareReplies(old, page('€é'))).toEqual([]);
  expect(compareReplies(page('é', 'text/html; charset=windows-1252'), page('é'))).toHaveLength(1);
});

test('ignore takes selectors, beside JSON paths, and the place of a difference is one', () => {
  const make = (n) =>
    `<p>At <time>${n}</time> today</p>${'<div class="ad"></div>'.repeat(n)}${rows(n, n, n)}`;
  const ignore = ['items.*.id', '$.a[*]', 'p > time, .ad', 'tr:nth-child(odd)'];
  const differences = compare(make(1), make(2), ...ignore);
  expect(differences).toMatchObject([{ where: 'table#cart > tbody > tr:nth-of-type(2) > td' }]);
  expect(compare(make(1), make(2), ...ignore, differences[0].where)).toEqual([]);
});

test('ignore takes the place of an attribute, and leaves out only that', () => {
  const link = (n, text = 'Home') =>
    `<a id="home" href="/?v=${n}" title="${n}">${text}</a><a href="/${n}"></a>`;
  const places = (...args) => compare(...args).map(({ where }) => where);
  const [href, ...rest] = places(link(1), link(2));
  expect(href).toBe('a#home @href');
  expect(places(link(1), link(2), href)).toEqual(rest);
  expect(places(link(1), link(2, 'Away'), 'a @href', '#home @TITLE')).toEqual(['a#home']);
  expect(places('<p @click="a">', '<p>', 'p @@click')).toEqual([]);
  expect(places('<p title="to @me">1', '<p title="to @me">2', '[title="to @me"]')).toEqual([]);
});

test.each([
  ['&nbsp;', '\\u00a0'],
  ['&#x202f;', '\\u202f'],
  ['&shy;', '\\u00ad'],
])('a difference spells out %s, which cannot be seen', (entity, shown) => {
  expect(compare(`<p>1${entity}000 €`, '<p>1 000 €')).toMatchObject([
    { legacy: `"1${shown}000 €"`, candidate: '"1 000 €"' },
  ]);
});

test.each([
  ['body.items.12.total', 'body.items.*.total'],
  ['table#cart > tbody > tr:nth-of-type(2) > td', 'table#cart > tbody > tr > td'],
  ['span#Grid_ctl02_Price @title', 'span#Grid_ctl*_Price @title'],
  ['body > h1 > input[name="Lines[3].Qty"]', 'body > h1 > input[name="Lines[*].Qty"]'],
])('%s is at the place %s', (where, place) => {
  expect(placeOf(where)).toBe(place);
});

test.each([
  '<td>Password</td><td>@</td>',
  '<code class="api-key"><b>@</b></code>',
  '<select name="secretAnswer"><option value="@">',
  '<div data-access-token="@">',
  '<button onclick="useToken(`@`)">',
  '<input type="password" value="@">',
  '<a href="/reset?code=@">',
  '<p>Your password is @</p>',
])('the secret in %s is hidden, also when only one side has it', (html) => {
  const [old, now] = ['hunter2', 'letmein'].map((secret) => html.replace('@', secret));
  for (const differences of [compare(old, now), compare(old, ''), compare('<hr>', now)]) {
    expect(differences).not.toEqual([]);
    expect(JSON.stringify(differences)).not.toMatch(/hunter|letme/);
  }
});

test('two lists match only if they are the same', () => {
  const list = fc.array(fc.constantFrom('<p>a</p>', '<p>b</p>', '<hr>', '<p id="x">a</p>'), { maxLength: 5 });
  fc.assert(
    fc.property(list, list, (old, now) => {
      expect(compare(old.join(''), now.join('\n')).length === 0).toBe(old.join('') === now.join(''));
    }),
    { seed: 17, numRuns: 300 },
  );
});

describe('work stays in proportion to size', () => {
  const repeat = (count, make) => Array.from({ length: count }, (_, at) => make(at)).join('');

  test.each([
    ['deep nesting', repeat(5000, () => '<div>')],
    ['a tag with endless attributes', `<p ${repeat(5000, (at) => `a${at} `)}>`],
    ['objects that a table closes', repeat(5000, () => '<table><td><object></table>')],
    ['elements that a table pushes out', `<table>${repeat(5000, () => '<br>')}`],
    [
      'formatting that is never closed',
      `<p>${repeat(200, (at) => `<b id=${at}>`)}${repeat(5000, () => '<p>a')}`,
    ],
    ['children that a misplaced end tag moves', `<b><div>${repeat(5000, () => '<br>')}</b>`],
  ])('%s is given up, and compared by bytes', (_, html) => {
    expect(parseHtml(html)).toBeUndefined();
    expect(compare(`${html}1`, `${html}2`)).toMatchObject([{ where: 'body' }]);
  });

  /** Counts every read of a parsed node's children: by the parser, the selectors and the outline. */
  function readsFor(count) {
    const { adapter } = load('parse5-htmlparser2-tree-adapter');
    const { createElement } = adapter;
    let reads = 0;
    const spy = jest.spyOn(adapter, 'createElement').mockImplementation((...args) => {
      const element = createElement(...args);
      element.children = new Proxy([], { get: (list, key) => (reads++, list[key]) });
      return element;
    });
    const cells = Array.from({ length: count }, (_, at) => at);
    const differences = compare(
      rows(...cells),
      rows(...cells.slice(0, -1)),
      'tr:nth-of-type(2)',
      'tr:nth-child(3) td',
    );
    spy.mockRestore();
    expect(differences).toHaveLength(1);
    return reads;
  }

  test('ten times the rows take ten times the steps', () => {
    expect(readsFor(2000) / readsFor(200)).toBeCloseTo(10, 0);
  });

  test('aligning two lists describes each part once', () => {
    const cells = Array.from({ length: 1000 }, (_, at) => at);
    const spy = jest.spyOn(JSON, 'stringify');
    compare(rows('new', ...cells), rows(...cells));
    const { length } = spy.mock.calls;
    spy.mockRestore();
    expect(length).toBeGreaterThan(1000);
    expect(length).toBeLessThan(2 * 3 * 1000 + 100);
  });
});
