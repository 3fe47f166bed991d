import { dirname, relative, resolve } from 'node:path';
import { reportInto } from '../../aspnet/web-config/findings.js';
import { OFFER_BRIDGE, inspectWebConfig, isUnread, type Inspection } from '../../aspnet/web-config/read.js';
import { coreSection } from '../../aspnet/web-config/sign-in.js';
import { Exit, parseArguments, usageError, type Terminal } from '../terminal/command.js';
import { count, printable, quoted } from '../terminal/text.js';
import { reportCarried } from './carried.js';
import { reportExposure } from './exposure.js';
import { formatFindings } from './format.js';
import { reportPorting } from './porting.js';
import { reportSite } from './site.js';

export const help = `Usage: stagehost check <web.config or its folder> [options]

Reads an ASP.NET app's web.config, and those in the folders below it. Reports what blocks a
migration, what carries over, what needs porting, and what a proxy would expose. Prints no keys.

  --skip <section or /path>  Leave out what you look after yourself. May be repeated.
  --json                     Print every finding, ungrouped, as JSON.

Exit codes: 0 nothing blocks, 1 something blocks, 2 the check could not run.`;

const MAX_LINES = 119;
const REPORTS = [reportCarried, reportSite, reportPorting, reportExposure];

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
  if (!isUnread(inspection)) for (const add of REPORTS) add(inspection, reportInto(all));

  const shorten = (each: string): string => relative(dirname(file), each) || '.';
  const findings = all.map((finding) => ({ ...finding, file: shorten(finding.file) }));
  const blockers = findings.filter(({ kind }) => kind === 'blocker').length;
  const files = inspection.files.map(shorten);

  if (values.json) {
    const ungrouped = findings.map((finding) => ({ ...finding, group: undefined }));
    terminal.print(JSON.stringify({ ok: blockers === 0, file, files, findings: ungrouped }, null, 2));
  } else {
    const nested = files.length > 1 ? `, and ${count(files.length - 1, 'nested file')}` : '';
    const verdict = blockers === 0 ? 'Nothing blocks.' : `${count(blockers, 'blocker')} to clear first.`;
    const head = [
      blockers === 0 ? verdict : `${verdict} Until a route moves, stagehost serve starts all the same.`,
      `Next: ${nextCommand(inspection, path, values.skip ?? [])}`,
      `Read ${file}${nested}.`,
    ].map(printable);
    const tail = ['', verdict];
    const body = formatFindings(findings, MAX_LINES - head.length - tail.length);
    terminal.print([...head, ...body, ...tail].join('\n'));
  }
  return blockers === 0 ? Exit.Fine : Exit.Problem;
}

function nextCommand(inspection: Inspection, path: string, skip: readonly string[]): string {
  const { settings, sections, findings, hasBridge } = inspection;
  const given = [quoted(path), ...skip.map((each) => `--skip ${quoted(each)}`)].join(' ');
  if (isUnread(inspection)) return `correct the file, then stagehost check ${given}`;
  const serve = `stagehost serve --fallback <the old app's URL> --web-config ${given}`;
  if (hasBridge) return `${serve} --bridge`;
  const hasKeyFault = findings.some(
    ({ kind, message }) => kind === 'blocker' && message.endsWith(OFFER_BRIDGE),
  );
  if (settings.forms && !hasKeyFault) return serve;
  if (coreSection(sections)) return "stagehost bridge <the app's project folder>";
  return `stagehost bridge ${quoted(resolve(path) === dirname(settings.file) ? path : dirname(path))}`;
}
