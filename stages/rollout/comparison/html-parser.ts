import type { Document } from 'domhandler';
import type { Token } from 'parse5';
import type { Htmlparser2TreeAdapterMap } from 'parse5-htmlparser2-tree-adapter';
import { load } from '../../base/libraries.js';

/** Chromium's limit too. It bounds the parser's searches of its open elements, and our recursion. */
const DEEPEST = 512;
const WORK_PER_CHARACTER = 16;
const WORK_PER_ELEMENT = 32;
/** A partial view's rows, whose tags the parser would drop outside a table. */
const TABLE_PART = /^\s*<(?:t[rdh]|thead|tbody|tfoot|caption|col|colgroup)[\s>]/i;

class TooCostly extends Error {}

/**
 * Parses as a browser does. On some markup that algorithm takes quadratic time, so each step that can is charged to a
 * budget in proportion to the text. Nothing, if it runs out. Only this file uses parse5's inner members.
 */
export function parseHtml(text: string): Document | undefined {
  const { Parser, Tokenizer } = load('parse5');
  const { adapter } = load('parse5-htmlparser2-tree-adapter');
  let budget = WORK_PER_CHARACTER * (text.length + 1000);
  let depth = 0;
  const charge = (work: number): void => {
    if ((budget -= work) < 0) throw new TooCostly();
  };

  const treeAdapter: typeof adapter = {
    ...adapter,
    // Formatting that was left open is copied into each later block.
    createElement(tag, namespace, attributes) {
      charge(
        WORK_PER_ELEMENT + attributes.reduce((sum, { name, value }) => sum + name.length + value.length, 0),
      );
      return adapter.createElement(tag, namespace, attributes);
    },
    // These three search their parent's children.
    insertBefore(parent, node, next) {
      charge(parent.children.length);
      adapter.insertBefore(parent, node, next);
    },
    insertTextBefore(parent, data, next) {
      charge(parent.children.length);
      adapter.insertTextBefore(parent, data, next);
    },
    detachNode(node) {
      charge(node.parent?.children.length ?? 0);
      adapter.detachNode(node);
    },
    getAttrList(element) {
      const attributes = adapter.getAttrList(element);
      charge(attributes.length);
      return attributes;
    },
    onItemPush() {
      // Unclosed cells and objects can leave this list longer than the stack.
      if (Math.max(++depth, parser.activeFormattingElements.entries.length) > DEEPEST) throw new TooCostly();
    },
    onItemPop: () => depth--,
  };

  // The tokenizer checks each attribute against all those before it.
  class MeteredTokenizer extends Tokenizer {
    protected override _leaveAttrName(): void {
      charge((this.currentToken as Token.TagToken).attrs.length);
      super._leaveAttrName();
    }
  }

  const parser = new Parser<Htmlparser2TreeAdapterMap>({ treeAdapter, scriptingEnabled: false });
  parser.tokenizer = new MeteredTokenizer(parser.options, parser);
  try {
    parser.tokenizer.write(TABLE_PART.test(text) ? `<table>${text}` : text, true);
    return parser.document;
  } catch (error) {
    if (error instanceof TooCostly) return undefined;
    throw error;
  }
}
