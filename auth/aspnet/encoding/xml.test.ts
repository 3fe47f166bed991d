import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { errorOf } from '../formats.fixture.js';
import { MAX_XML_DEPTH, MAX_XML_SIZE, XmlError, decodeXml, findElement, parseXml } from './xml.js';

describe('decodeXml', () => {
  const text = '<a>é€</a>';
  const declared = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>`;

  test.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a mark, whatever it declares', Buffer.from(`\uFEFF${declared('windows-1252')}${text}`)],
    ['UTF-8 that declares UTF-16', Buffer.from(declared('utf-16') + text)],
    ['UTF-16LE with a mark', Buffer.from(`\uFEFF${declared('utf-8')}${text}`, 'utf16le')],
    ['UTF-16LE without one', Buffer.from(text, 'utf16le')],
    ['UTF-16BE with a mark', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
    ['UTF-16BE without one', Buffer.from(text, 'utf16le').swap16()],
    ['a declared code page', Buffer.from(`${declared('Windows-1252')}<a>\xE9\x80</a>`, 'latin1')],
  ])('reads %s', (_name, bytes) => {
    expect(parseXml(decodeXml(bytes)).text).toBe('é€');
  });

  test.each([
    ['not valid utf-8', Buffer.from('<a>\n\n\xE9</a>', 'latin1'), 3],
    ['ebcdic, is unknown', Buffer.from(`${declared('ebcdic')}<a/>`), 1],
    ['larger than 4 MiB', Buffer.alloc(MAX_XML_SIZE + 1, ' '), 1],
  ])('does not guess: %s', async (message, bytes, line) => {
    expect(await errorOf(() => decodeXml(bytes))).toMatchObject({
      message: expect.stringContaining(message),
      line,
    });
  });
});

describe('parseXml', () => {
  test.each(['\n', '\r\n', '\r'])('gives local names, order and lines, with %j line ends', (end) => {
    const lines = [
      '',
      '<?xml version="1.0"?>',
      '<!-- <!DOCTYPE x> -->',
      '<c:a xmlns:c="urn:c">',
      '<b n="1"',
      '/><d/>',
      '<b n="2"></b></c:a>',
    ];
    const root = parseXml(lines.join(end));
    expect(root).toMatchObject({ name: 'a', line: 4 });
    expect(root.attributes).toEqual({});
    expect(root.children.map(({ name, line }) => [name, line])).toEqual([
      ['b', 5],
      ['d', 6],
      ['b', 7],
    ]);
    expect(findElement(root, 'b').attributes).toEqual({ n: '1' });
    expect(findElement(root, 'x', 'b')).toBeUndefined();
  });

  test('resolves references once, and leaves CDATA and numbers alone', () => {
    const root = parseXml('<a v="&amp;lt; &#233;&#x1F511; >" n="007"> &lt;<![CDATA[&amp;<!x>]]>01 </a>');
    expect(root.attributes).toEqual({ v: '&lt; é🔑 >', n: '007' });
    expect(root.text).toBe('<&amp;<!x>01');
  });

  const nested = (depth) => '<a>'.repeat(depth) + '</a>'.repeat(depth);
  test('reads up to the depth limit', () => {
    expect(findElement(parseXml(nested(MAX_XML_DEPTH)), ...Array(MAX_XML_DEPTH - 1).fill('a'))).toBeDefined();
  });

  test.each([
    ['DOCTYPE', '\n<!DOCTYPE a [<!ENTITY e SYSTEM "secret.txt">]><a>&e;</a>', 2],
    ['ampersand', '<a>\n<b v="&e;"/></a>', 2],
    ['ampersand', '<a v="&#x110000;"/>', 1],
    ['one root', '<a/>\n<b/>', 2],
    ['well-formed', '<a>\n<b>\n</a>', 3],
    ['well-formed', '', 1],
    ['nested more than', nested(MAX_XML_DEPTH + 1), 1],
    ['nested more than', nested(5000), 1],
  ])('refuses a document, saying "%s" and the line (%#)', async (message, text, line) => {
    expect(await errorOf(() => parseXml(text))).toMatchObject({
      message: expect.stringContaining(message),
      line,
    });
  });

  test('does not quote a key whose quotation marks were lost', async () => {
    expect((await errorOf(() => parseXml('<a key="" 0123456789ABCDEF0123 b=""/>'))).message).not.toContain(
      '0123',
    );
  });

  test('any text gives an element or an XmlError', () => {
    const pieces = fc.constantFrom(
      ...'<a> </a> <b/> < > </ /> <!-- --> <![CDATA[ ]]> <? ?> & ; " = x <__proto__/> <a'.split(' '),
      ' ',
      '\n',
    );
    const property = fc.property(fc.array(pieces, { maxLength: 12 }), (parts) => {
      let result;
      try {
        result = parseXml(`<r>${parts.join('')}</r>`).name;
      } catch (error) {
        result = error;
      }
      return result === 'r' || result instanceof XmlError;
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});
