import { Exit, parseArguments, usageError, type Terminal } from '../terminal/command.js';
import { APP_HELP, withApp } from './load-app.js';

export const help = `Usage: stagehost openapi <app> [--title <text>] [--api-version <text>] [--fallback <url>]

Starts the app without listening, and prints its OpenAPI 3.1 document as JSON.

${APP_HELP}`;

export async function run(args: string[], terminal: Terminal): Promise<number> {
  const { values, positionals } = parseArguments(args, {
    title: { type: 'string' },
    'api-version': { type: 'string' },
    fallback: { type: 'string' },
    // It changes only how a failure is reported.
    json: { type: 'boolean' },
  });
  const [path, extra] = positionals;
  if (!path || extra !== undefined) throw usageError('Give one app module.');
  const info = { title: values.title, version: values['api-version'] };
  const document = await withApp(path, values.fallback, terminal, (host) => host.openApi(info));
  terminal.print(JSON.stringify(document, null, 2));
  return Exit.Fine;
}
