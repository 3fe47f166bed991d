import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';

const PROJECT = 'samples/aspnet-migration/old-app';

export interface OldApp {
  readonly url: string;
  /** The folder of its Data Protection keys. */
  readonly keyRing: string;
  stop(): Promise<void>;
}

/** Builds the ASP.NET Core app and runs it on a free loopback port. In a real migration it is already running. */
export async function startOldApp(keyRing: string): Promise<OldApp> {
  try {
    await promisify(execFile)('dotnet', [
      'build',
      PROJECT,
      '-o',
      `${PROJECT}/bin`,
      '--disable-build-servers',
    ]);
  } catch (cause) {
    throw new Error('The old app did not build. This sample needs the .NET 10 SDK.', { cause });
  }

  const args = [`${PROJECT}/bin/Shop.dll`, '--urls=http://127.0.0.1:0', `--keys=${keyRing}`];
  const child = spawn('dotnet', args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  for await (const url of createInterface(child.stdout)) {
    const stop = async (): Promise<void> => {
      child.stdin.end();
      await exited;
    };
    return { url, keyRing, stop };
  }
  throw new Error('The old app ended before it listened.');
}
