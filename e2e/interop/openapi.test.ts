import { execFile } from 'node:child_process';
import { mkdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { compile } from '../../host/cli/scaffold/scaffold.fixture.js';
import { scratchFolder } from '../../host/cli/terminal/scratch.fixture.js';
import { BUILD_TIMEOUT } from './dotnet.fixture.js';
import { DOCUMENTS, RECORDINGS, fetchDocument, startOpenApiApp } from './openapi-app.fixture.js';

const ROOT = fileURLToPath(new URL('../../', import.meta.url));
const APP = `import { createHost } from 'stagehost';
import { addRoutes } from './routes/index.js';

const host = createHost();
addRoutes(host);
export default host;
`;
const HANDLER = `({ input }) => {
  if (input.params.id <= 0) throw new HttpError(404, 'Not Found');
  return {
    id: input.params.id,
    reference: '0f8fad5b-d9cb-469f-a165-70867728950e',
    note: null,
    placed: '2024-03-01T10:20:30',
    shipped: null,
    due: null,
    window: '1.02:03:04',
    state: 'Paid' as const,
    priority: null,
    lines: [{ sku: 'AB-1', quantity: 2, price: 19.9 }],
    points: {},
    payment: { $type: 'card' as const, last4: '4242', amount: 39.8 },
    total: 39.8,
  };
}`;

let oldApp;
beforeAll(async () => void (oldApp = await startOpenApiApp()), BUILD_TIMEOUT);
afterAll(() => oldApp?.stop());

test.each(Object.keys(DOCUMENTS))('%s is as it was recorded', async (name) => {
  expect(await fetchDocument(oldApp, name)).toBe(await readFile(join(RECORDINGS, name), 'utf8'));
});

test('a handler scaffolded from the live document matches the old app, until it is made wrong', async () => {
  const cwd = await scratchFolder();
  await mkdir(join(cwd, 'node_modules'));
  await symlink(ROOT, join(cwd, 'node_modules/stagehost'));
  const stagehost = (...args) =>
    new Promise((resolve) =>
      execFile(process.execPath, [join(ROOT, 'dist/host/cli/main.js'), ...args], { cwd }, (error, out, err) =>
        resolve({ code: error?.code ?? 0, out, err }),
      ),
    );
  const edit = async (name, from, to) => {
    const text = await readFile(join(cwd, name), 'utf8');
    expect(text).toMatch(from);
    await writeFile(
      join(cwd, name),
      text.replace(from, () => to),
    );
  };
  const compare = () => stagehost('compare', 'app.js', 'urls.txt', '--fallback', oldApp.url);

  const document = oldApp.url + DOCUMENTS['dotnet-3.1.json'];
  expect(await stagehost('scaffold', document, '--only', 'GET /api/orders/{id}')).toMatchObject({ code: 0 });
  await edit('routes/orders-routes.ts', /\(\) => \{[^}]*\}/, HANDLER);
  // The one thing that differs in each of ASP.NET Core's refusals.
  await edit(
    'routes/orders-routes.ts',
    "rollout: 'legacy',",
    "rollout: 'legacy', shadow: { ignore: ['traceId'] },",
  );
  await writeFile(join(cwd, 'app.ts'), APP);
  expect(await compile(cwd)).toEqual({ stdout: '', status: 0 });
  const paths = ['orders/7', 'orders/9007199254740993', 'orders/0', 'categories/a/title'];
  await writeFile(join(cwd, 'urls.txt'), paths.map((path) => `https://shop.test/api/${path}\n`).join(''));

  const matching = await compare();
  expect(matching.out).toContain('GET /api/orders/:id  100% match (3 of 3)');
  expect(matching).toMatchObject({ code: 0, out: expect.stringContaining('1  GET /api/categories/a/title') });

  await edit('routes/orders-routes.js', 'quantity: 2', 'quantity: 3');
  const differing = await compare();
  expect(differing.out).toMatch(
    /body\.lines\.\*\.quantity, in 2 requests.*\n +old app: +2\n +new handler: 3/,
  );
  expect(differing.code).toBe(1);
}, 300_000);
