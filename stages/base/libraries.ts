import { createRequire } from 'node:module';
import type accepts from 'accepts';
import type * as ajv from 'ajv';
import type ajvFormats from 'ajv-formats';
import type * as ajvJtd from 'ajv/dist/jtd.js';
import type fastJson from 'fast-json-stringify';
import type * as fastXml from 'fast-xml-parser';
import type * as losslessJson from 'lossless-json';
import type * as mimeTypes from 'mime-types';
import type pino from 'pino';
import type typeIs from 'type-is';

interface Libraries {
  accepts: typeof accepts;
  ajv: typeof ajv;
  'ajv/dist/jtd.js': typeof ajvJtd;
  'ajv-formats': typeof ajvFormats;
  'fast-json-stringify': typeof fastJson;
  'fast-xml-parser': typeof fastXml;
  'lossless-json': typeof losslessJson;
  'mime-types': typeof mimeTypes;
  pino: typeof pino;
  'type-is': typeof typeIs;
}

/** Loads a large library at its first use, for code that cannot wait for `import()`. A host pays only for what it uses. */
export const load: <Name extends keyof Libraries>(name: Name) => Libraries[Name] = createRequire(
  import.meta.url,
);
