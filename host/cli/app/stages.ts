import { formatStageMap } from '../../core/stage-map.js';
import type { Terminal } from '../terminal/command.js';
import { APP_HELP, describeApp } from './load-app.js';

export const help = `Usage: stagehost stages <app> [--fallback <url>] [--json]

Starts the app without listening, and prints what runs in each stage and which marker put it there.

${APP_HELP}`;

export function run(args: string[], terminal: Terminal): Promise<number> {
  return describeApp(args, terminal, async (host) => {
    const rows = await host.stageMap();
    return { data: rows, text: formatStageMap(rows) };
  });
}
