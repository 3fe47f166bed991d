import type { Ajv, CodeKeywordDefinition, Format } from 'ajv';
import type { FormatName } from 'ajv-formats';
import type fastJson from 'fast-json-stringify';
import { load } from '../../../base/libraries.js';
import { isRecord, mapSubschemas, type Definitions, type Node } from '../tree/node.js';

// The library chooses a union's branch with an Ajv of its own, whose stock formats and keywords cannot be replaced.
// Ours reach it under other names.
const OURS = 'stagehost-';

/** Compiles a linked schema with fast-json-stringify. */
export function createSerializer(
  schema: Node,
  definitions: Definitions,
  isJtd: boolean,
  ajv: Ajv,
): (value: unknown) => string {
  // The library gets copies, because it writes to them, and only of what it needs, because it reads them all.
  const reached: Record<string, Node> = {};
  const formats: Record<string, Format> = {};
  const copy = (node: Node): Node => {
    if (typeof node === 'boolean') return node;
    const { $ref, properties = {} } = node;
    if ($ref !== undefined && !($ref in reached)) {
      reached[$ref] = false;
      reached[$ref] = copy(definitions.get($ref) as Node);
    }
    // The library would take `false` for "anything", and send the very field that was meant to be hidden.
    const forbidden = Object.keys(properties).find((name) => properties[name] === false);
    if (forbidden !== undefined)
      throw new Error(`To hide "${forbidden}", leave it out instead of making it false.`);
    // The library would send such items whole.
    if (Array.isArray(node.items) && isRecord(node.additionalItems))
      throw new Error(
        'A response cannot have a schema in additionalItems. Give items one schema, with anyOf.',
      );
    const own = mapSubschemas(node, copy);
    // A JTD variant is chosen by its tag, so an undeclared field need only be left out, not fail the choice.
    if (isJtd && own.additionalProperties === false) delete own.additionalProperties;
    const format = own.format === undefined ? undefined : customFormat(ajv, own.format);
    if (format) formats[(own.format = OURS + String(own.format))] = format;
    const { uniqueItems, ...rest } = own;
    return uniqueItems ? { ...rest, [`${OURS}uniqueItems`]: true } : rest;
  };
  const root = copy(schema) as fastJson.Schema;
  const uniqueItems = {
    ...(ajv.getKeyword('uniqueItems') as CodeKeywordDefinition),
    keyword: `${OURS}uniqueItems`,
  };
  const { validateFormats } = ajv.opts;
  return load('fast-json-stringify')(root, {
    schema: reached as Record<string, fastJson.Schema>,
    ajv: { strict: false, logger: false, validateFormats, formats, keywords: [uniqueItems] },
  });
}

function customFormat(ajv: Ajv, name: string): Format | undefined {
  const format = ajv.formats[name] as Format | undefined;
  try {
    return format === load('ajv-formats').default.get(name as FormatName) ? undefined : format;
  } catch {
    // It is not one of the stock formats.
    return format;
  }
}
