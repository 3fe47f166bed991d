// Plain JavaScript, so that the recorders can run it without a compiler.
import { execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, readFile, rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const env = { ...process.env, DOTNET_NOLOGO: '1', DOTNET_CLI_TELEMETRY_OPTOUT: '1' };

/** How long a test should allow for `buildApp`. */
export const BUILD_TIMEOUT = 300_000;

/** Builds the app in a folder here, once for each version of its source, and returns its assembly. Safe to run twice at once. */
export async function buildApp(folder, name, { usesNuGet = false } = {}) {
  const project = fileURLToPath(new URL(folder, import.meta.url));
  const hash = createHash('sha256');
  for (const file of (await readdir(project)).filter((file) => /\.cs(proj)?$/.test(file)).sort()) {
    hash.update(await readFile(join(project, file)));
  }
  const output = join(project, 'bin', hash.digest('hex').slice(0, 16));
  const assembly = join(output, `${name}.dll`);
  if (existsSync(assembly)) return assembly;

  await mkdir(join(project, 'bin'), { recursive: true });
  const draft = await mkdtemp(join(tmpdir(), `${folder}-build-`));
  const built = await mkdtemp(`${output}-`);
  try {
    // The empty folder as the only package source proves that the app needs nothing but the SDK.
    const source = usesNuGet ? [] : ['--source', draft];
    const args = ['--artifacts-path', draft, ...source, '--output', built, '--disable-build-servers'];
    await promisify(execFile)('dotnet', ['build', project, ...args], { env });
    await rename(built, output);
  } catch (error) {
    if (!existsSync(assembly)) {
      throw new Error(`${name} did not build. It needs the .NET 10 SDK.\n${error.stdout ?? ''}`, {
        cause: error,
      });
    }
  } finally {
    await Promise.all([draft, built].map((folder) => rm(folder, { recursive: true, force: true })));
  }
  return assembly;
}

/** Runs an app that prints its URL, in the folder `root`, which `stop` removes. */
export async function runApp(assembly, root, args = [], { runtime = 'dotnet', env: more = {} } = {}) {
  const child = spawn(runtime, [assembly, ...args], { cwd: root, env: { ...env, ...more } });
  const closed = once(child, 'close');
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));

  async function stop() {
    child.kill();
    await closed;
    await rm(root, { recursive: true, force: true });
  }

  const [url] = await Promise.race([once(createInterface(child.stdout), 'line'), closed.then(() => [])]);
  if (!url) {
    await stop();
    throw new Error(`${assembly} did not start.\n${log}`);
  }

  return { url, stop, log: () => log };
}
