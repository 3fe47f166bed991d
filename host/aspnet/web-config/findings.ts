import { StagehostError } from '../../../stages/base/errors.js';

/** A file, and the line in it unless the whole file or folder is meant. */
export interface Place {
  readonly file: string;
  readonly line?: number;
}

/** Something to tell the user about their configuration. The message never holds a key. */
export interface Finding extends Place {
  readonly kind: 'blocker' | 'carried' | 'port' | 'exposure' | 'note';
  /** The section concerned, such as `system.web/machineKey`. */
  readonly section?: string;
  readonly message: string;
  readonly group?: Group;
}

/** For a brief report: findings with the same title are told as that title and a list of their items. */
export interface Group {
  readonly title: string;
  readonly item: string;
}

export type Report = (
  kind: Finding['kind'],
  place: Place & { readonly section?: string },
  message: string,
  group?: Group,
) => void;

export function reportInto(findings: Finding[]): Report {
  return (kind, { file, line, section }, message, group) =>
    void findings.push({ kind, file, line, section, message, ...(group && { group }) });
}

export function formatPlace({ file, line }: Place): string {
  return line === undefined ? file : `${file}:${line}`;
}

export function webConfigError(problems: readonly (Place & { readonly message: string })[]): StagehostError {
  const lines = problems.map((problem) => `${formatPlace(problem)}: ${problem.message}`);
  return new StagehostError('SH_WEB_CONFIG', lines.join('\n'));
}
