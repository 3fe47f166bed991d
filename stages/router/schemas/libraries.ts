import { createRequire } from 'node:module';
import type * as ajv from 'ajv';
import type * as ajvJtd from 'ajv/dist/jtd.js';
import type ajvFormats from 'ajv-formats';
import type fastJson from 'fast-json-stringify';

interface Libraries {
  ajv: typeof ajv;
  'ajv/dist/jtd.js': typeof ajvJtd;
  'ajv-formats': typeof ajvFormats;
  'fast-json-stringify': typeof fastJson;
}

/** Loads a library at its first use, so that a host without schemas starts without it. */
export const load: <Name extends keyof Libraries>(name: Name) => Libraries[Name] = createRequire(
  import.meta.url,
);
