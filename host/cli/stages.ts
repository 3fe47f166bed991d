import { formatStageMap } from '../stage-map.js';
import { APP_HELP, withApp } from './app.js';
import { Exit, parseArguments, type Terminal } from './command.js';

export const help = `Usage: stagehost stages <app> [--json]

Starts the app without listening, and prints what runs in each stage and which marker put it there.

${APP_HELP}`;

export async function run(args: string[], terminal: Terminal): Promise<number> {
  const { values, positionals } = parseArguments(args, { json: { type: 'boolean' } });
  await withApp(positionals, terminal, async (host) => {
    const rows = await host.stageMap();
    terminal.print(values.json ? JSON.stringify(rows, null, 2) : formatStageMap(rows));
  });
  return Exit.Fine;
}
