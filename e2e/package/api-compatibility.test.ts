import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import ts from 'typescript';
import { findBreaks } from '../compatibility/api-breaks.js';
import { compile, INDEX, packDeclarations, unpackDeclarations } from '../compatibility/declarations.js';
import { FIXTURES, recordedReleases } from '../compatibility/releases.js';

const MINUTES = 60_000;

/** A name that does not resolve would be `any`, and hide what it stood for. */
function expectToCompile(program, path) {
  const file = program.getSourceFile(path);
  const errors = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  expect(
    errors.map(({ messageText }) => `${path}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`),
  ).toEqual([]);
}

test.each(recordedReleases())(
  'nothing that %s declared is removed or narrowed',
  (release) => {
    const [then, now] = [join(FIXTURES, release), resolve('dist/current')];
    const released = unpackDeclarations(readFileSync(join(then, 'declarations.txt'), 'utf8'), then);
    const program = compile({ ...released, ...unpackDeclarations(packDeclarations('.'), now) });
    for (const path of Object.keys(released)) expectToCompile(program, path);
    expect(findBreaks(program, join(then, INDEX), join(now, INDEX))).toEqual([]);
  },
  3 * MINUTES,
);

describe('the check', () => {
  const RELEASED = `
    type ErrorCode = 'A' | 'B';
    interface Options { port?: number; mode: 'a' | 'b'; tags?: string[]; onStart?: (host: Host) => void }
    interface Store { get(key: string): Promise<string | undefined> }
    interface RequestAuth { allows(policy: string): boolean }
    interface Report { count: number; side: 'node' | 'legacy' }
    interface Group<Prefix extends string> { group<Path extends string>(path: Path): Group<\`\${Prefix}\${Path}\`> }
    export type Handler = (auth: RequestAuth) => unknown;
    export declare class Failure { readonly code: ErrorCode }
    export declare abstract class Middleware { abstract invoke(): void }
    export declare class Host {
      name: string;
      get path(): string; set path(path: string | URL);
      readonly auth: RequestAuth;
      readonly last: [report: Report, at: number];
      readonly routes: Group<''>;
      listen(port: number | string, address?: string): void;
      use(handler: Handler): this;
      use(prefix: string, handler: Handler): this;
      report(): Promise<Report>;
    }
    export declare function createHost(options?: Options, store?: Store): Host;
    export declare function check(auth: RequestAuth, host: Host): void;
    export declare function memoryStore(): Store;
    export {};`;

  // What changes, the text before and after, and the break. An addition has none.
  // prettier-ignore
  const changes = [
    ['an export removed', 'export declare function memoryStore(): Store;', '', 'memoryStore: removed'],
    ['a type no longer exported', 'export type Handler', 'type Handler', 'Handler: removed'],
    ['a class exported as a type', 'export declare class Failure', 'export type { Failure }; declare class Failure', 'Failure: no longer a value'],
    ['a member removed', 'name: string;', '', 'Host.name: removed'],
    ['a member made private', 'name: string;', 'private name;', 'Host.name: removed'],
    ['an option removed', 'port?: number;', '', 'Options.port: removed'],
    ['an overload removed', 'use(prefix: string, handler: Handler): this;', '', 'Host.use: the overload'],
    ['a parameter removed', ', address?: string', '', 'Host.listen(address): removed'],
    ['an error code removed', "'A' | 'B'", "'A'", 'Failure.code: "B" was removed'],
    ['a result’s union member removed', "'node' | 'legacy'", "'node'", 'Report.side: "legacy" was removed'],
    ['a parameter made required', 'address?:', 'address:', 'Host.listen(address): now required'],
    ['a new required parameter', 'report()', 'report(full: boolean)', 'Host.report(full): now required'],
    ['a parameter narrowed', 'number | string', 'number', 'Host.listen(port): string was removed'],
    ['a setter narrowed', 'string | URL', 'string', 'Host.path: URL was removed'],
    ['a type parameter narrowed', 'Path extends string', "Path extends '/'", 'Group.group<Path>: string became'],
    ['an option made required', 'port?:', 'port:', 'Options.port: now required'],
    ['an option narrowed', "'a' | 'b'", "'a'", 'Options.mode: "b" was removed'],
    ['a new required option', 'port?:', 'url: string; port?:', 'Options.url: now required'],
    ['a new required member of a store', 'Store {', 'Store { clear(): void;', 'Store.clear: now required'],
    ['a store held to a narrower result', '<string | undefined>', '<string>', 'Store.get(): undefined was removed'],
    ['a new abstract member', 'abstract invoke', 'abstract stop(): void; abstract invoke', 'Middleware.stop: now required'],
    ['a callback given less', '(auth: RequestAuth) =>', '(auth: RequestAuth | null) =>', 'Handler(auth): may now be null'],
    ['a result widened', 'Promise<Report>', 'Promise<Report | undefined>', 'Host.report(): may now be undefined'],
    ['a result’s union widened', "'node' | 'legacy'", "'node' | 'legacy' | 'both'", 'Report.side: may now be "both"'],
    ['a result’s member made optional', 'count:', 'count?:', 'Report.count: may now be undefined'],
    ['a property’s type changed', 'count: number', 'count: string', 'Report.count: number became string'],
    ['a property made any', 'count: number', 'count: any', 'Report.count: number became any'],
    ['a property made readonly', 'name:', 'readonly name:', 'Host.name: made readonly'],
    ['a setter removed', 'set path(path: string | URL);', '', 'Host.path: made readonly'],
    ['a result made Readonly', 'Promise<Report>', 'Promise<Readonly<Report>>', 'Report.count: made readonly'],

    ['a new export', 'export {};', 'export declare const version: string; export {};'],
    ['a new optional option', 'port?:', 'url?: string; port?:'],
    ['an option made optional', 'mode:', 'mode?:'],
    ['an option widened', "'a' | 'b'", "'a' | 'b' | 'c'"],
    ['an option that takes a readonly array', 'string[]', 'readonly string[]'],
    ['a new optional parameter', 'report()', 'report(full?: boolean)'],
    ['a parameter widened', 'number | string', 'number | string | URL'],
    ['a callback given more', '(host: Host) =>', '(host: Host, port: number) =>'],
    ['a new overload', 'use(handler', 'use(all: Handler[]): this; use(handler'],
    ['a new member of a class', 'name:', 'close(): void; name:'],
    ['a new member of what only the host implements', 'RequestAuth {', 'RequestAuth { forbid(): void;'],
    ['a new member of a result', 'count:', 'total: number; count:'],
    ['a new optional member of a store', 'Store {', 'Store { clear?(): void;'],
    ['a new error code', "'A' | 'B'", "'A' | 'B' | 'C'"],
    ['unexported types renamed', /\b(Options|Report|Group|ErrorCode)\b/g, '$1_2'],
    ['a member moved to a base', 'interface Report { count: number;', 'interface Base { count: number } interface Report extends Base {'],
  ].map(([name, before, after, expected], index) => ({
    name,
    expected,
    path: resolve(`dist/change-${index}.d.ts`),
    text: RELEASED.replace(before, after),
  }));

  const released = resolve('dist/released.d.ts');
  let program;
  beforeAll(() => {
    program = compile({
      [released]: RELEASED,
      ...Object.fromEntries(changes.map(({ path, text }) => [path, text])),
    });
  }, MINUTES);

  function breaksOf({ path, text }) {
    expect(text).not.toBe(RELEASED);
    expectToCompile(program, path);
    return findBreaks(program, released, path);
  }

  test.each(changes.filter(({ expected }) => expected))('rejects $name', (change) => {
    expect(breaksOf(change)).toContainEqual(expect.stringContaining(change.expected));
  });

  test.each(changes.filter(({ expected }) => !expected))('accepts $name', (change) => {
    expect(breaksOf(change)).toEqual([]);
  });
});
