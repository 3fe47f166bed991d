import { readFile, readdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { recordingServer, scratchFile, scratchFolder } from '../terminal/scratch.fixture.js';
import { stagehost } from '../terminal/terminal.fixture.js';
import {
  HOSTILE_TEXT,
  RECORDED,
  documentOf,
  echoHost,
  entityGraph,
  hostileDocument,
  ref,
  scaffold,
} from './scaffold.fixture.js';

const NSWAG = Object.fromEntries(RECORDED)['nswag-3.0.json'];
const post = (host, body) => host.inject({ method: 'POST', url: '/a', body });
const text = { type: 'string' };

test('a document’s text stays text, and nothing that it names is fetched', async () => {
  const other = await recordingServer((req, res) => res.end('{}'));
  const folder = await scratchFolder();
  const result = await scaffold(hostileDocument(other.url), [], join(folder, 'a', 'b'));
  const host = await echoHost(result);
  const kept = HOSTILE_TEXT.toWellFormed();
  const body = { listed: kept, pattern: "'/`;globalThis.hacked=1;" };
  expect((await post(host, body)).json()).toMatchObject({ ...body, [kept]: kept });
  expect((await post(host, { pattern: 'a' })).statusCode).toBe(400);
  expect([globalThis.hacked, other.seen, await readdir(folder)]).toEqual([undefined, [], ['a']]);
  expect(result.text).toMatch(/^[\n -~\uFFFD]*$/);
  expect(result.routes).toEqual([
    'POST /a',
    "GET /it's/`a`/b::c",
    'GET /b/:x__y/:__proto__2/:_1(.+)abc',
    'GET /c',
  ]);
  expect(result.warnings.join('\n')).toMatch(/schema.json#\/a" is outside the document, and was not fetched/);
  expect(result.warnings.filter((each) => each.includes('was left out.'))).toHaveLength(5);
  const printed = await stagehost([
    'scaffold',
    await scratchFile(JSON.stringify(hostileDocument(other.url))),
    '--out',
    join(folder, 'c'),
  ]);
  expect(printed.out).not.toContain('\x1b');
});

test('a readOnly field is not asked of a request, nor a writeOnly one given in a reply, at any depth', async () => {
  const properties = {
    id: { type: 'integer', readOnly: true },
    password: { ...text, writeOnly: true },
    name: text,
  };
  const schemas = {
    Team: { properties: { lead: ref('User') } },
    User: { required: ['id', 'password'], properties },
  };
  const host = await echoHost(await scaffold(documentOf(schemas)));
  host.reply = { lead: { id: 1, password: 'a', name: 'Ann' } };
  for (const lead of [{ password: 'a' }, { password: 'a', id: 7 }])
    expect((await post(host, { lead })).json()).toEqual({ lead: { id: 1, name: 'Ann' } });
  expect(host.inputs.map(({ body }) => body)).toEqual(Array(2).fill({ lead: { password: 'a' } }));
});

describe('a discriminator', () => {
  const derived = (base, name) => ({
    allOf: [ref(base), { properties: { [name]: text }, additionalProperties: false }],
  });
  const pet = (discriminator) => ({
    required: ['kind'],
    properties: { kind: text, friend: ref('Pet') },
    discriminator,
  });
  const classes = { Cat: derived('Pet', 'purr'), Dog: derived('Pet', 'bark'), Pup: derived('Dog', 'toy') };
  const mapping = { cat: '#/components/schemas/Cat', dog: 'Dog', pup: 'Pup', pet: 'Pet' };
  const values = [
    { kind: 'pet' },
    { kind: 'dog', bark: 'a' },
    { kind: 'pup', bark: 'a', toy: 'b', friend: { kind: 'cat', purr: 'c' } },
  ];

  test.each([
    ['with a mapping', { Pet: pet({ propertyName: 'kind', mapping }), ...classes }],
    ['with none', { Pet: pet({ propertyName: 'kind' }), ...classes }],
    [
      'beside oneOf',
      {
        Any: { oneOf: ['Pet', 'Cat', 'Dog', 'Pup'].map(ref) },
        Pet: pet({ propertyName: 'kind', mapping }),
        ...classes,
      },
    ],
  ])('%s keeps the fields of each derived class', async (_, schemas) => {
    const host = await echoHost(await scaffold(documentOf(schemas)));
    for (const value of values) expect((await post(host, value)).json()).toEqual(value);
  });

  test('refuses a value that it does not map', async () => {
    const host = await echoHost(
      await scaffold(documentOf({ Pet: pet({ propertyName: 'kind', mapping }), ...classes })),
    );
    expect((await post(host, { kind: 'fish' })).statusCode).toBe(400);
  });
});

test.each([
  [{ type: 'number', minimum: 0, exclusiveMinimum: true }, 1, 0],
  [{ type: 'number', exclusiveMaximum: 5 }, 4, 5],
  [{ type: 'string', pattern: '\\d{3}\\-\\d' }, '123-4', 'x123-4'],
  [{ type: 'string', format: 'tel', maxLength: 2 }, 'ab', 'abc'],
  [{ type: 'string', format: 'time-span' }, '01:02:03', 'P1D'],
  [{ type: 'integer', enum: [1, 2], 'x-enumFlags': true }, 3, 'a'],
  [{ type: ['null', 'integer', 'string'], format: 'uint8' }, null, 256],
  [{ const: 'a' }, 'a', 'b'],
  [{ type: 'object', additionalProperties: { type: 'boolean' } }, { a: true }, { a: [] }],
])('%j takes %j and refuses %j', async (schema, good, bad) => {
  const host = await echoHost(await scaffold(documentOf({ Holder: { properties: { a: schema } } })));
  expect((await post(host, { a: good })).json()).toEqual({ a: good });
  expect((await post(host, { a: bad })).statusCode).toBe(400);
});

test('an object with no members, and a reference to a property, lose nothing', async () => {
  const properties = {
    a: { type: 'object' },
    b: { type: 'array', items: text },
    c: ref('Holder/properties/b'),
  };
  const host = await echoHost(await scaffold(documentOf({ Holder: { properties } })));
  const body = { a: { any: [1] }, c: ['x'] };
  expect((await post(host, body)).json()).toEqual(body);
});

test.each([
  [3, []],
  [9, [expect.stringContaining('POST /a has no response schema')]],
])('%d entities that all hold each other give a route that starts', async (count, warnings) => {
  const result = await scaffold(entityGraph(count));
  expect(result.warnings).toEqual(warnings);
  const host = await echoHost(result);
  const body = { Entity1: { Entity1: null, Entity0: [{ id: 1, Entity1: { id: 2 } }] } };
  expect((await post(host, body)).json()).toEqual(body);
});

test('Web API’s document gives its conventions, its base path and its sign-in', async () => {
  const id = { name: 'Id', in: 'path', required: true, type: 'integer' };
  const get = { produces: ['application/json', 'text/xml'], responses: {} };
  const document = {
    ...{ swagger: '2.0', basePath: '/shop', security: [{ oauth2: [] }] },
    paths: {
      '/a/{id}': { parameters: [id], get },
      '/a/{name}': { get },
      '/open': { get: { ...get, security: [] } },
    },
  };
  const result = await scaffold(document);
  expect(result).toMatchObject({ conventions: 'web-api', routes: ['GET /shop/a/:id', 'GET /shop/open'] });
  expect(result.warnings).toEqual([
    'GET /a/{name} was left out. It matches the same requests as GET /shop/a/:id.',
  ]);
  const host = await echoHost(result);
  expect((await host.inject('/shop/a/1')).statusCode).toBe(401);
  await host.inject('/shop/open');
  expect(host.inputs).toHaveLength(1);
  const chosen = await scaffold(document, ['--conventions', 'mvc5', '--base', '/']);
  expect([chosen.routes[0], chosen.text.includes("conventions: 'mvc5'")]).toEqual(['GET /a/:id', true]);
});

test.each([
  [['categories'], ['PUT /api/categories/:name', 'GET /api/categories/:name/title']],
  [
    ['Orders_Get', 'post /api/orders'],
    ['POST /api/orders', 'GET /api/orders/:id'],
  ],
  [['/api/orders/{id}/receipt/'], ['POST /api/orders/:id/receipt', 'GET /api/orders/:id/receipt']],
])('--only %j', async (choices, routes) => {
  const result = await scaffold(
    NSWAG,
    choices.flatMap((each) => ['--only', each]),
  );
  expect(result.routes).toEqual(routes);
  expect(result.text.includes('lineSchema')).toBe(choices.includes('Orders_Get'));
});

test('--list writes nothing', async () => {
  const { operations, names } = await scaffold(NSWAG, ['--list']);
  expect([operations[0], names]).toEqual([
    { operation: 'GET /api/orders', operationId: 'Orders_List', tags: ['Orders'] },
    [],
  ]);
});

test.each([
  ['a file', (path) => writeFile(path, 'mine')],
  ['a link that leads nowhere', (path) => symlink(`${path}.gone`, path)],
])('with %s in the way, nothing is written', async (_, make) => {
  const out = await scratchFolder();
  await make(join(out, 'index.ts'));
  const { code, names, text, error } = await scaffold(NSWAG, [], out);
  expect([code, names, error.message]).toEqual([2, ['index.ts'], expect.stringContaining('index.ts exists')]);
  expect(['mine', '']).toContain(text);
});

test('a document is read from a URL, but not through a redirect, and in UTF-16', async () => {
  const json = await readFile(NSWAG, 'utf8');
  const server = await recordingServer((req, res) =>
    req.url === '/moved' ? res.writeHead(302, { location: '/next' }).end() : res.end(`\uFEFF${json}`),
  );
  expect((await scaffold(`${server.url}/swagger`)).routes).toHaveLength(8);
  expect((await scaffold(`${server.url}/moved`)).error.message).toContain('answered 302');
  expect(server.requests()).toEqual(['GET /swagger', 'GET /moved']);
  expect((await scaffold(await scratchFile(Buffer.from(`\uFEFF${json}`, 'utf16le')))).routes).toHaveLength(8);
});

const laughs = Array.from({ length: 12 }, (_, at) => `a${at + 1}: &a${at + 1} [${Array(9).fill(`*a${at}`)}]`);
test.each([
  ['', [], 'no "openapi" or "swagger" field'],
  ['openapi: 3.2.0', [], 'Its version is 3.2.0'],
  ['swagger: 2.0', [], 'no operation to write'],
  ['<!DOCTYPE html>', [], 'It is a page'],
  ['{"openapi":', [], 'cannot be read'],
  ['openapi: 3.1.0\na: &a [*a]', [], 'cannot be read'],
  [['openapi: 3.1.0', 'a0: &a0 x', ...laughs].join('\n'), [], 'cannot be read'],
  [
    JSON.stringify(documentOf({ A: 0 })).replace(':0}', `:${'{"items":'.repeat(9000)}{}${'}'.repeat(9001)}`),
    [],
    'nested too deeply',
  ],
  [JSON.stringify(documentOf({ A: text })), ['--only', 'POST /b'], 'Did you mean "POST /a"?'],
  ['', ['--conventions', 'mvc'], '--conventions takes'],
])('a document that cannot be used, %#', async (content, args, expected) => {
  const { code, names, error } = await scaffold(await scratchFile(content), args);
  expect([code, names, error]).toEqual([
    2,
    [],
    { code: 'SH_CLI_USAGE', message: expect.stringContaining(expected) },
  ]);
});
