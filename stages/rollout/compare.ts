import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { StagehostError } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { isSecretField, isSecretName } from '../base/secrets.js';
import { mediaTypeOf } from '../context/body/content-type.js';
import type { CompareOptions } from '../context/route-settings.js';
import { HIDDEN, excerpt, whereTextsPart } from './excerpt.js';

/** A whole reply, with its body decompressed. */
export interface Snapshot {
  readonly status: number;
  readonly headers: IncomingHttpHeaders | OutgoingHttpHeaders;
  readonly body: Buffer;
}

export interface Difference {
  /** `status`, `header <name>`, `body`, or a path such as `body.items.0.total`. */
  readonly where: string;
  /** Short excerpts, with credentials hidden. */
  readonly legacy: string;
  readonly candidate: string;
}

const MOST_DIFFERENCES = 10;
const DEEPEST = 100;

export function checkCompareOptions(
  owner: string,
  options: CompareOptions,
  others: readonly string[] = [],
): void {
  checkOptions(owner, options, ['headers', 'ignore', ...others]);
  const isList = (list: unknown = []): boolean =>
    Array.isArray(list) && list.every((item) => typeof item === 'string');
  if (isList(options.headers) && isList(options.ignore)) return;
  throw new StagehostError('SH_BAD_OPTION', `${owner} takes lists of strings for headers and ignore.`);
}

/** The first few ways in which the new reply differs from the old. JSON is compared by structure, the rest by bytes. */
export function compareReplies(
  legacy: Snapshot,
  candidate: Snapshot,
  options: CompareOptions = {},
): Difference[] {
  const differences: Difference[] = [];
  const note: Note = (where, old, now, isSecret = false) => {
    const show = (value: unknown): string => (isSecret ? HIDDEN : excerpt(value));
    if (differences.length < MOST_DIFFERENCES)
      differences.push({ where, legacy: show(old), candidate: show(now) });
  };

  if (legacy.status !== candidate.status) note('status', legacy.status, candidate.status);
  for (const name of (options.headers ?? ['content-type', 'location']).map((each) => each.toLowerCase())) {
    const [old, now] = [legacy, candidate].map((reply) => headerOf(reply, name));
    if (old !== now) note(`header ${name}`, old, now, isSecretName(name));
  }
  if (legacy.body.equals(candidate.body)) return differences;

  const [old, now] = [legacy, candidate].map(parseJson);
  if (old === undefined || now === undefined) note('body', ...whereTextsPart(legacy.body, candidate.body));
  else walk(old, now, [], (options.ignore ?? []).map(parseJsonPath), note);
  return differences;
}

type Note = (where: string, old: unknown, now: unknown, isSecret?: boolean) => void;

function walk(old: unknown, now: unknown, path: string[], ignored: string[][], note: Note): void {
  const matches = (pattern: string[]): boolean =>
    pattern.length === path.length && pattern.every((key, at) => key === '*' || key === path[at]);
  if (old === now || ignored.some(matches)) return;
  if (
    !isContainer(old) ||
    !isContainer(now) ||
    Array.isArray(old) !== Array.isArray(now) ||
    path.length > DEEPEST
  ) {
    note(['body', ...path].join('.'), old, now);
    return;
  }
  const own = (value: Record<string, unknown>, key: string): unknown =>
    Object.hasOwn(value, key) ? value[key] : undefined;
  for (const key of new Set([...Object.keys(old), ...Object.keys(now)])) {
    // All that is below a secret field is secret too.
    const noteMember: Note = (where, one, other, isSecret = false) =>
      note(where, one, other, isSecret || isSecretField(old, key) || isSecretField(now, key));
    walk(own(old, key), own(now, key), [...path, key], ignored, noteMember);
  }
}

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

/** Takes `items.*.id`, and also `$.items[*].id`. */
function parseJsonPath(path: string): string[] {
  return path
    .replace(/^\$(?=[.[])/, '')
    .split(/[.[\]]/)
    .filter(Boolean);
}

function parseJson(reply: Snapshot): unknown {
  if (!/[/+]json$/.test(headerOf(reply, 'content-type') ?? '')) return undefined;
  // A 64-bit id would lose its last digits as a number, and two different ones would compare equal.
  const exact = new TextDecoder()
    .decode(reply.body)
    .replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g, (token) =>
      /^-?\d{16,}$/.test(token) ? `"${token} (a number)"` : token,
    );
  try {
    return JSON.parse(exact);
  } catch {
    return undefined;
  }
}

function headerOf({ headers }: Snapshot, name: string): string | undefined {
  const value = headers[name] === undefined ? undefined : [headers[name]].flat().join(', ');
  return name === 'content-type' ? mediaTypeOf(value).essence || value : value;
}
