// Plain JavaScript, so that `node e2e/interop/openapi-app.fixture.js` can record without a compiler.
import { mkdtemp, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildApp, runApp } from './dotnet.fixture.js';

export const RECORDINGS = fileURLToPath(new URL('../../host/cli/scaffold/fixtures/', import.meta.url));

/** Where the app serves each recording. */
export const DOCUMENTS = {
  'dotnet-3.1.json': '/openapi/v1.json',
  'dotnet-3.1.yaml': '/openapi/v1.yaml',
  'nswag-2.0.json': '/nswag/2.0.json',
  'nswag-3.0.json': '/nswag/3.0.json',
  'swashbuckle-2.0.json': '/swashbuckle/2.0/v1.json',
  'swashbuckle-3.0.json': '/swashbuckle/3.0/v1.json',
};

export async function startOpenApiApp() {
  const assembly = await buildApp('openapi-app', 'OpenApiApp', { usesNuGet: true });
  return runApp(assembly, await mkdtemp(join(tmpdir(), 'openapi-app-')));
}

/** Without the port, which differs from run to run. */
export async function fetchDocument(app, name) {
  const reply = await fetch(app.url + DOCUMENTS[name]);
  if (!reply.ok) throw new Error(`${name} was not served.\n${app.log()}`);
  return (await reply.text()).replaceAll(new URL(app.url).host, 'localhost');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const app = await startOpenApiApp();
  try {
    for (const name of Object.keys(DOCUMENTS))
      await writeFile(join(RECORDINGS, name), await fetchDocument(app, name));
  } finally {
    await app.stop();
  }
}
