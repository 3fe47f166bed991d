import { dirname, relative } from 'node:path';
import { formatPlace, reportInto, type Finding } from '../../aspnet/web-config/findings.js';
import { inspectWebConfig } from '../../aspnet/web-config/read.js';
import { Exit, parseArguments, usageError, type Terminal } from '../terminal/command.js';
import { count, printable, wrap } from '../terminal/text.js';
import { reportCarried } from './carried.js';
import { reportExposure } from './exposure.js';
import { reportPorting } from './porting.js';

export const help = `Usage: stagehost check <web.config or its folder> [options]

Reads an ASP.NET app's web.config, and those in the folders below it. Reports what blocks a
migration, what carries over, what needs porting, and what a proxy would expose. Prints no keys.

  --skip <section or /path>  Leave out what you look after yourself. May be repeated.
  --json                     Print the report as JSON.

Exit codes: 0 nothing blocks, 1 something blocks, 2 the check could not run.`;

const HEADINGS: Record<Finding['kind'], string> = {
  blocker: 'Blocks the migration',
  carried: 'Carries over',
  port: 'Needs porting, for the routes that move',
  exposure: 'Exposed by a proxy on the same machine, where every visitor looks local',
  note: 'Worth knowing',
};

export async function run(args: string[], terminal: Terminal): Promise<number> {
  const { values, positionals } = parseArguments(args, {
    skip: { type: 'string', multiple: true },
    json: { type: 'boolean' },
  });
  const [path, extra] = positionals;
  if (!path || extra !== undefined) throw usageError('Give one web.config, or the folder that holds it.');

  const inspection = await inspectWebConfig(path, { skip: values.skip });
  const { file } = inspection.settings;
  const all = [...inspection.findings];
  // The defaults say nothing about a file that could not be read.
  const isUnread =
    !inspection.sections.some(({ owner }) => owner.path === '') && all.some((f) => f.file === file);
  if (!isUnread)
    for (const add of [reportCarried, reportPorting, reportExposure]) add(inspection, reportInto(all));

  const shorten = (each: string): string => relative(dirname(file), each) || '.';
  const findings = all.map((finding) => ({ ...finding, file: shorten(finding.file) }));
  const blockers = findings.filter(({ kind }) => kind === 'blocker').length;
  const files = inspection.files.map(shorten);

  if (values.json) terminal.print(JSON.stringify({ ok: blockers === 0, file, files, findings }, null, 2));
  else {
    const nested = files.length > 1 ? `, and ${count(files.length - 1, 'nested file')}` : '';
    const verdict = blockers === 0 ? 'Nothing blocks.' : `${count(blockers, 'blocker')} to clear first.`;
    terminal.print([`Read ${printable(file)}${nested}.`, ...describe(findings), '', verdict].join('\n'));
  }
  return blockers === 0 ? Exit.Fine : Exit.Problem;
}

function describe(findings: readonly Finding[]): string[] {
  return Object.entries(HEADINGS).flatMap(([kind, heading]) => {
    const group = findings.filter((finding) => finding.kind === kind);
    const lines = group.flatMap((each) => [
      `  ${printable(formatPlace(each))}`,
      ...wrap(each.message, '    '),
    ]);
    return group.length === 0 ? [] : ['', `${heading} (${group.length})`, ...lines];
  });
}
