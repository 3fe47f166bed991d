import { Readable } from 'node:stream';
import { machineKey } from '../../../auth/aspnet/formats.fixture.js';
import { runCli } from '../dispatch.js';

/** Runs a command, and checks on the way that it prints no machine key. */
export async function stagehost(args, input: string | Buffer = '', clock = Date.now) {
  const [out, err] = [[], []];
  const code = await runCli(args, {
    input: Readable.from([Buffer.from(input)]),
    print: (text) => out.push(text),
    warn: (text) => err.push(text),
    clock,
  });
  for (const key of Object.values(machineKey))
    expect([...out, ...err].join().toUpperCase()).not.toContain(key.slice(0, 16));
  return { code, out: out.join('\n'), err: err.join('\n'), json: () => JSON.parse(out.join('\n')) };
}
