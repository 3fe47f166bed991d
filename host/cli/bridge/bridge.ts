import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { toError } from '../../../stages/base/errors.js';
import { unlessMissing } from '../../../stages/base/file-system.js';
import { BRIDGE_FOLDER } from '../../../stages/fallback/bridge-address.js';
import { KEY_FILE, KEY_VARIABLE, createKey, readKey } from '../../aspnet/bridge/key.js';
import { Exit, parseArguments, usageError, type Terminal } from '../terminal/command.js';
import { printable, wrap } from '../terminal/text.js';
import { CLASS_FILE, bridgeFiles } from './files.js';
import { recognizeOldApp, type OldApp } from './old-app.js';
import { parseSessionList, type SharedValue } from './session-list.js';

export const help = `Usage: stagehost bridge <the old app's folder> [--session <names>]

Adds the bridge, through which the host shares the old app's sign-in and session. It changes no
existing file. The key is kept in ${KEY_FILE} below this folder, or in ${KEY_VARIABLE}.
New files can restart a running site and empty its in-memory sessions, so deploy them as any change.

  --session <names>  The session values that may cross, such as Cart:Shop.Cart,Visits:int.
                     A value needs its C# type if Node may be the first to set it.`;

const NEXT_STEP: Record<OldApp['kind'], string> = {
  framework: `Deploy the folder ${BRIDGE_FOLDER} with the site. It needs no rebuild, but its web.config may restart the site.`,
  precompiled: `The site is precompiled. Add the folder ${BRIDGE_FOLDER} to its project, with a reference to System.Web.Extensions, and publish it again.`,
  core: 'Add this line to Program.cs, anywhere before builder.Build(), and rebuild:',
};
const CORE_LINE = 'builder.Services.AddStagehostBridge();';

export async function run(args: string[], terminal: Terminal): Promise<number> {
  const { values: flags, positionals } = parseArguments(args, {
    session: { type: 'string', multiple: true },
  });
  const [folder, extra] = positionals;
  if (!folder || extra !== undefined) throw usageError("Give one folder: the old app's.");

  const app = await recognizeOldApp(folder);
  const isCore = app.kind === 'core';
  const shared = parseSessionList(flags.session ?? [], !isCore);
  const existing = await readKey();
  const { key, source } = existing ?? (await createKey());
  const files = new Map(
    [...(await bridgeFiles(app, key, shared))].map(([name, text]) => [join(folder, name), text]),
  );
  const own = join(folder, isCore ? CLASS_FILE : BRIDGE_FOLDER);
  const written = await addFiles(files, own).catch(async (error: unknown) => {
    // It would pass for the key of the bridge that is already there.
    if (!existing) await rm(source);
    throw error;
  });

  terminal.print(
    [
      ...[...files.keys()].map((path) => `${written.includes(path) ? 'Wrote' : 'Kept '} ${printable(path)}`),
      '',
      ...wrap(
        `${existing ? 'It uses the key' : 'Made a key'} in ${source}. Keep it out of source control; the old app has only its hash.`,
      ),
      ...wrap(describeShared(shared)),
      '',
      ...wrap(NEXT_STEP[app.kind]),
      ...(isCore ? [`  ${CORE_LINE}`] : []),
      'A restart empties sessions that are kept in memory, as any deployment does.',
      'Then run stagehost serve --fallback <url> --bridge, or call addBridge(host).',
      '',
      ...wrap(`To remove the bridge, delete ${own}${isCore ? ' and that line' : ''}.`),
    ].join('\n'),
  );
  return Exit.Fine;
}

/** Adds all that are missing, or none. */
async function addFiles(files: ReadonlyMap<string, string>, own: string): Promise<string[]> {
  const missing: string[] = [];
  const written: string[] = [];
  try {
    for (const [path, text] of files) {
      const found = await unlessMissing(readFile(path, 'utf8'));
      if (found === undefined) missing.push(path);
      else if (found.replaceAll('\r\n', '\n') !== text.replaceAll('\r\n', '\n'))
        throw new Error(
          `${path} exists, with another key, list or version. Delete ${own} and run this again.`,
        );
    }
    for (const path of missing) {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, files.get(path) ?? '', { flag: 'wx' });
      written.push(path);
    }
    return written;
  } catch (error) {
    for (const path of written) await rm(path);
    throw usageError(`The bridge was not added. ${toError(error).message}`);
  }
}

function describeShared(shared: readonly SharedValue[]): string {
  if (shared.length === 0) return 'No session value crosses. Name those that should with --session.';
  const untyped = shared.filter(({ type }) => type === undefined).map(({ name }) => name);
  const hint = ` Node can change ${untyped.join(', ')} once the old app has set a value; for Node to be first, add a type, as in ${untyped[0] ?? ''}:int.`;
  return `These session values cross: ${shared.map(({ name }) => name).join(', ')}.${untyped.length > 0 ? hint : ''}`;
}
