import { execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';

/** What is added to Program.cs, each before a piece of the template. Only the keys are needed for a migration. */
const ADDED = {
  'using Microsoft.AspNetCore.Identity;': 'using Microsoft.AspNetCore.DataProtection;\n',
  '.AddEntityFrameworkStores': '.AddRoles<IdentityRole>()',
  'var app =': `builder.Services.AddDataProtection()
    .PersistKeysToFileSystem(new DirectoryInfo(builder.Configuration["keys"]!))
    .SetApplicationName("Site");
builder.Services.Configure<SecurityStampValidatorOptions>(stamps => stamps.ValidationInterval = TimeSpan.Zero);
`,
};
const PUBLISHED = resolve(
  'node_modules/.cache/identity-sample',
  createHash('sha256').update(JSON.stringify(ADDED)).digest('hex').slice(0, 16),
);

export interface OldApp {
  readonly url: string;
  /** The folder of its Data Protection keys. */
  readonly keyRing: string;
  /** Its SQLite file. */
  readonly database: string;
  stop(): Promise<void>;
}

/** Generates Microsoft's MVC template with Identity, and publishes it, unless that has been done. */
export async function buildOldApp(): Promise<void> {
  if (existsSync(PUBLISHED)) return;
  await mkdir(join(PUBLISHED, '..'), { recursive: true });
  const [project, draft] = [await mkdtemp(join(tmpdir(), 'identity-')), await mkdtemp(`${PUBLISHED}-`)];
  const dotnet = (...args: string[]): Promise<unknown> =>
    promisify(execFile)('dotnet', args, { cwd: project });
  try {
    await dotnet('new', 'mvc', '--auth', 'Individual', '--name', 'Site', '--output', '.', '--no-restore');
    const program = join(project, 'Program.cs');
    let source = await readFile(program, 'utf8');
    for (const [piece, added] of Object.entries(ADDED)) source = source.replace(piece, added + piece);
    await writeFile(program, source);
    // Compressing the template's scripts would take most of the time.
    await dotnet('publish', '--output', draft, '--disable-build-servers', '-p:CompressionEnabled=false');
    await rename(draft, PUBLISHED);
  } catch (cause) {
    if (!existsSync(PUBLISHED))
      throw new Error('The old app did not build. This sample needs the .NET 10 SDK and NuGet.', { cause });
  } finally {
    for (const folder of [project, draft]) await rm(folder, { recursive: true, force: true });
  }
}

/** Runs the app on a free loopback port, with its users and keys in `folder`. In a real migration it is already running. */
export async function startOldApp(folder: string): Promise<OldApp> {
  await buildOldApp();
  const [keyRing, database] = [resolve(folder, 'keys'), resolve(folder, 'app.db')];
  await cp(join(PUBLISHED, 'app.db'), database, { force: false });
  const args = [
    '--urls=http://127.0.0.1:0',
    `--keys=${keyRing}`,
    `--ConnectionStrings:DefaultConnection=DataSource=${database}`,
  ];
  const child = spawn('dotnet', ['Site.dll', ...args], {
    cwd: PUBLISHED,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const kill = (): boolean => child.kill();
  process.once('exit', kill);

  const url = await new Promise<string>((found, fail) => {
    createInterface(child.stdout).on('line', (line) => {
      const address = /Now listening on: (\S+)/.exec(line)?.[1];
      if (address) found(address);
    });
    exited.then(() => fail(new Error('The old app ended before it listened.')), fail);
  });
  const stop = async (): Promise<void> => {
    process.off('exit', kill);
    kill();
    await exited;
  };
  return { url, keyRing, database, stop };
}
