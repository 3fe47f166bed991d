import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cp, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';

const SAMPLE = 'samples/system-web';

export interface OldSite {
  readonly url: string;
  stop(): Promise<void>;
}

/** Runs a copy of the site under Mono, on loopback. In a real migration, IIS is already running it. */
export async function startOldSite(folder: string, port: number): Promise<OldSite> {
  await cp(`${SAMPLE}/site`, folder, { recursive: true, force: false });
  await mkdir(join(folder, 'bin'), { recursive: true });
  const server = join(folder, 'bin/Server.exe');
  try {
    await promisify(execFile)('mcs', ['-r:System.Web', `-out:${server}`, `${SAMPLE}/mono/Server.cs`]);
  } catch (cause) {
    throw new Error("The site's server did not build. This sample needs Mono: see its README.", { cause });
  }

  // A new web.config would make Mono restart the site, which this server does not survive.
  const env = { ...process.env, MONO_MANAGED_WATCHER: 'disabled' };
  const child = spawn('mono', [server, folder, String(port)], { env, stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  await Promise.race([once(child.stdout, 'data'), exited]);
  if (child.exitCode !== null) throw new Error(`The site could not listen on port ${port}.`);
  return {
    url: `http://127.0.0.1:${port}`,
    async stop() {
      child.stdin.end();
      await exited;
    },
  };
}
