import type { XMLMetaData } from 'fast-xml-parser';
import { load } from '../../../stages/base/libraries.js';

export const MAX_XML_SIZE = 4 * 1024 * 1024;
export const MAX_XML_DEPTH = 64;

/** Names are local: a namespace prefix is dropped, and so are namespace declarations. */
export interface XmlElement {
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly children: readonly XmlElement[];
  /** The element's own text, trimmed. */
  readonly text: string;
  /** Where the start tag begins, from 1. */
  readonly line: number;
}

/** Why a document cannot be read. The message quotes no value, since these documents hold keys. */
export class XmlError extends Error {
  override readonly name = 'XmlError';

  constructor(
    message: string,
    readonly line = 1,
  ) {
    super(message);
  }
}

/** Decodes a file by its byte-order mark, else by its declaration, else as UTF-8. */
export function decodeXml(bytes: Uint8Array): string {
  checkSize(bytes.length);
  const encoding = detectEncoding(Buffer.from(bytes.subarray(0, 256)).toString('latin1'));
  try {
    // Streaming avoids the shortcut in which some Node releases read windows-1252 as Latin-1.
    const decoder = new TextDecoder(encoding, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_ENCODING_NOT_SUPPORTED')
      throw new XmlError(`Its encoding, ${encoding}, is unknown. Save it as UTF-8.`);
    const text = new TextDecoder(encoding).decode(bytes);
    throw new XmlError(
      `It is not valid ${encoding}. Save it as UTF-8, or name its encoding in the XML declaration.`,
      lineFinder(text)(text.indexOf('\uFFFD')),
    );
  }
}

function detectEncoding(head: string): string {
  if (head.startsWith('\xFF\xFE\0\0') || head.startsWith('\0\0')) return 'utf-32';
  if (head.startsWith('\xFF\xFE') || head[1] === '\0') return 'utf-16le';
  if (head.startsWith('\xFE\xFF') || head.startsWith('\0')) return 'utf-16be';
  const declared = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']/.exec(head)?.[1];
  // .NET's StringWriter declares UTF-16 whatever the text is later saved as.
  return declared === undefined || /^(utf-16|unicode)/i.test(declared) ? 'utf-8' : declared;
}

const PARSER_OPTIONS = {
  preserveOrder: true,
  captureMetaData: true,
  ignoreAttributes: false,
  attributeNamePrefix: '@',
  removeNSPrefix: true,
  ignoreDeclaration: true,
  ignorePiTags: true,
  processEntities: false,
  parseTagValue: false,
  trimValues: false,
  cdataPropName: '#cdata',
  maxNestedTags: MAX_XML_DEPTH + 1,
};

/** The parser's node: one key is the tag name (or `#text`, `#cdata`), and `:@` holds the attributes. */
type ParsedNode = Record<string | symbol, unknown>;

/** Returns the root element. A DOCTYPE is refused, so only XML's five entities and character references exist. */
export function parseXml(source: string): XmlElement {
  checkSize(source.length);
  const lines = source.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n');
  const text = lines.replace(/^(\s+)(<\?xml\s[^>]*>)/, '$2$1');
  const lineAt = lineFinder(text);

  for (const markup of text.matchAll(/<!--[^]*?(?:-->|$)|<!\[CDATA\[[^]*?(?:]]>|$)|<!/g)) {
    if (markup[0] === '<!') throw new XmlError('A DOCTYPE is not allowed. Remove it.', lineAt(markup.index));
  }
  const [root, second] = toElements(parseNodes(text), lineAt, 1);
  if (!root || second) throw new XmlError('It needs exactly one root element.', second?.line);
  return root;
}

/** Follows a path of child names, taking the first match at each step. */
export function findElement(from: XmlElement | undefined, ...path: string[]): XmlElement | undefined {
  return path.reduce((parent, name) => parent?.children.find((child) => child.name === name), from);
}

const TOO_DEEP = `Its elements are nested more than ${MAX_XML_DEPTH} deep.`;

function parseNodes(text: string): ParsedNode[] {
  const library = load('fast-xml-parser');
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- the parser alone accepts a truncated file
  const verdict = library.XMLValidator.validate(text);
  if (verdict !== true) {
    // After a lost quotation mark, the "name" in the validator's message may be a key.
    const cause = verdict.err.msg.replace(/[\w+/=]{12,}/g, (word) => (/\d/.test(word) ? '…' : word));
    throw new XmlError(
      `It is not well-formed XML: ${cause.replace(/\s+/g, ' ').slice(0, 200)}`,
      verdict.err.line,
    );
  }
  try {
    return new library.XMLParser(PARSER_OPTIONS).parse(text) as ParsedNode[];
  } catch (error) {
    throw new XmlError(String(error).includes('nested tags') ? TOO_DEEP : 'It is not well-formed XML.');
  }
}

function toElements(nodes: ParsedNode[], lineAt: (offset: number) => number, depth: number): XmlElement[] {
  const metadata = load('fast-xml-parser').XMLParser.getMetaDataSymbol() as unknown as symbol;
  return nodes.flatMap((node) => {
    const name = Object.keys(node).find((key) => key !== ':@');
    if (name === undefined || name.startsWith('#')) return [];
    const line = lineAt((node[metadata] as XMLMetaData | undefined)?.startIndex ?? 0);
    if (depth > MAX_XML_DEPTH) throw new XmlError(TOO_DEEP, line);

    const content = node[name] as ParsedNode[];
    const attributes = Object.entries((node[':@'] ?? {}) as Record<string, string>).map(
      ([key, value]) => [key.slice(1), unescape(value.replace(/[\t\n]/g, ' '), line)] as const,
    );
    return {
      name,
      attributes: Object.fromEntries(attributes),
      children: toElements(content, lineAt, depth + 1),
      text: content
        .map((child) => textOf(child, line))
        .join('')
        .trim(),
      line,
    };
  });
}

function textOf(node: ParsedNode, line: number): string {
  const cdata = node['#cdata'] as { '#text'?: string }[] | undefined;
  return cdata ? (cdata[0]?.['#text'] ?? '') : unescape((node['#text'] as string | undefined) ?? '', line);
}

const ENTITIES = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }));

function unescape(text: string, line: number): string {
  return text.replace(/&(?:(\w+);|#(\d+|x[\da-fA-F]+);)?/g, (_match, name?: string, number?: string) => {
    const code = Number(`0${number ?? ''}`);
    const character = code > 0 && code <= 0x10ffff ? String.fromCodePoint(code) : ENTITIES.get(name ?? '');
    if (character === undefined)
      throw new XmlError('An ampersand starts no XML entity. Write it as &amp;.', line);
    return character;
  });
}

function checkSize(size: number): void {
  if (size > MAX_XML_SIZE) throw new XmlError(`It is larger than ${MAX_XML_SIZE / 1024 / 1024} MiB.`);
}

/** Offsets must be asked for in rising order, which keeps a whole document linear. */
function lineFinder(text: string): (offset: number) => number {
  let line = 1;
  let scanned = 0;
  return (offset) => {
    for (; scanned < offset; scanned++) if (text[scanned] === '\n') line++;
    return line;
  };
}
