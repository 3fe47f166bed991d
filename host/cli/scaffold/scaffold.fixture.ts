import { spawnSync } from 'node:child_process';
import { readFile, readdir, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { testHost } from '../../testing/hosts.fixture.js';
import { scratchFile, scratchFolder } from '../terminal/scratch.fixture.js';
import { stagehost } from '../terminal/terminal.fixture.js';

const ROOT = fileURLToPath(new URL('../../../', import.meta.url));

/** As `node e2e/interop/openapi-app.fixture.js` recorded them. */
export const RECORDED = ['dotnet-3.1.json', 'dotnet-3.1.yaml', 'nswag-2.0.json', 'nswag-3.0.json']
  .concat('swashbuckle-2.0.json', 'swashbuckle-3.0.json')
  .map((name) => [name, fileURLToPath(new URL(`fixtures/${name}`, import.meta.url))]);

/** Takes a path, a URL or the document itself. */
export async function scaffold(document, args = [], out = undefined) {
  const source = typeof document === 'string' ? document : await scratchFile(JSON.stringify(document));
  out ??= await scratchFolder();
  const { code, json } = await stagehost(['scaffold', source, '--out', out, '--json', ...args]);
  const names = await readdir(out).catch(() => []);
  const texts = await Promise.all(names.map((name) => readFile(join(out, name), 'utf8').catch(() => '')));
  return { code, out, names, text: texts.join('\n'), ...json() };
}

/** A host with the routes as they were written, but live, and each answering with its body or else its input. */
export async function echoHost({ out }, options = {}) {
  const { addRoutes } = await import(join(out, 'index.ts'));
  const host = testHost(options);
  const inputs = [];
  const add = (method) => (path, settings) =>
    host[method](path, { ...settings, rollout: undefined }, ({ input }) => {
      inputs.push(input);
      return host.reply ?? input.body ?? undefined;
    });
  const methods = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options'].map((name) => [
    name,
    add(name),
  ]);
  addRoutes({ ...Object.fromEntries(methods), getSchema: host.getSchema, addSchema: host.addSchema });
  await host.start();
  return Object.assign(host, { inputs });
}

/** What strict `tsc` says about a folder, against the built package. */
export async function compile(folder, options = {}) {
  const compilerOptions = {
    ...{ strict: true, noUncheckedIndexedAccess: true, noUnusedLocals: true, noUnusedParameters: true },
    ...{
      exactOptionalPropertyTypes: true,
      verbatimModuleSyntax: true,
      declaration: true,
      skipLibCheck: true,
    },
    ...{
      module: 'NodeNext',
      target: 'ES2023',
      types: ['node'],
      typeRoots: [join(ROOT, 'node_modules/@types')],
    },
    paths: { stagehost: [join(ROOT, 'dist/host/index.d.ts')] },
    ...options,
  };
  await writeFile(join(folder, 'package.json'), '{ "type": "module" }');
  await writeFile(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const { stdout, status } = spawnSync(process.execPath, [tsc, '--project', folder], { encoding: 'utf8' });
  return { stdout, status };
}

export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });

/** A document whose one operation, `POST /a`, takes and gives the first schema. */
export function documentOf(schemas, openapi = '3.0.1') {
  const content = { 'application/json': { schema: ref(Object.keys(schemas)[0]) } };
  const post = { requestBody: { content }, responses: { 200: { content } } };
  return { openapi, paths: { '/a': { post } }, components: { schemas } };
}

/** Entities that all hold each other, as Entity Framework's do. */
export function entityGraph(length) {
  const names = Array.from({ length }, (_, at) => `Entity${at}`);
  const properties = Object.fromEntries(
    names.map((name, at) => [name, at % 2 ? ref(name) : { type: 'array', items: ref(name) }]),
  );
  return documentOf(
    Object.fromEntries(
      names.map((name) => [name, { properties: { id: { type: 'integer' }, ...properties } }]),
    ),
  );
}

export const HOSTILE_TEXT =
  "'\"`${globalThis.hacked = 1}\\' + (globalThis.hacked = 1) + ' */ globalThis.hacked = 1 /*\n\u2028globalThis.hacked = 1 // \u202e\x1b[2J\ud800";

/** Has code in each place where a document has text. `url` is what its external references name. */
export function hostileDocument(url) {
  const text = HOSTILE_TEXT;
  const field = {
    type: 'string',
    description: text,
    title: text,
    default: text,
    format: text,
    example: text,
  };
  const schemas = {
    Holder: {
      required: [text, 7],
      properties: {
        [text]: field,
        listed: { enum: [text, 'b'], 'x-enumNames': [text, text] },
        pattern: { type: 'string', pattern: "^'\\/`;globalThis\\.hacked=1;$" },
        unclosed: { type: 'string', pattern: `(${text}` },
        bounds: { type: 'integer', minimum: text, multipleOf: 0, $async: true, $id: url, default: text },
        type: { type: text, items: text, properties: text },
        remote: { $ref: `${url}/schema.json#/a` },
        local: { $ref: './package.json' },
        inherited: { $ref: '#/constructor/prototype' },
        loop: ref('Loop'),
        child: { allOf: [ref('Holder'), { properties: { a: field } }] },
        ...JSON.parse('{ "__proto__": { "type": "string" } }'),
        ...Object.fromEntries(
          ['class', 'host', 'Host', '1a', '', 'ü', text].map((name, at) => [
            `n${at}`,
            ref(encodeURIComponent(name.toWellFormed().replaceAll('/', '~1'))),
          ]),
        ),
      },
    },
    Loop: ref('Loop'),
    ...Object.fromEntries(
      ['class', 'host', 'Host', '1a', '', 'ü', text.toWellFormed()].map((name) => [name, field]),
    ),
  };
  const document = documentOf(schemas);
  const get = (more) => ({ get: { responses: {}, ...more } });
  Object.assign(document.paths, {
    "/it's/`a`/b:c": get({ summary: text, operationId: text, tags: [text] }),
    "/b/{x-'y}/{__proto__}/{1}abc": get({
      tags: ['../../outside'],
      summary: '@ts-expect-error',
      parameters: [{ name: text, in: 'query', schema: field }],
    }),
    '/c': get({
      tags: ['index'],
      responses: { [text]: { schema: field }, 200: { $ref: `${url}/response` } },
    }),
    '/d': get({ tags: ['schemas'], parameters: [{ $ref: `${url}/parameter` }] }),
    '/e': { $ref: `${url}/path` },
    '/f/*': get({}),
    '/g/..': get({}),
    [text]: get({}),
  });
  return { ...document, servers: [{ url }] };
}
