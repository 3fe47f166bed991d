// A build's declarations as one text: every .d.ts file that its entry points reach, each after a line with its path.
// The reports in api/ would not do: they do not compile, and they leave out members that `declare module` adds.
import { readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import ts from 'typescript';

/** Exports each entry point as a namespace: `stagehost`, `stagehost_redis`. */
export const INDEX = 'entry-points.d.ts';

const normalize = (path) => resolve(path).replaceAll('\\', '/');

export function packDeclarations(build) {
  const { exports } = JSON.parse(readFileSync(join(build, 'package.json'), 'utf8'));
  const index = Object.entries(exports)
    .filter(([, target]) => target.types)
    .map(([subpath, { types }]) => {
      const name = `stagehost${subpath.slice(1).replace(/\W/g, '_')}`;
      return `export * as ${name} from '${types.replace(/\.d\.ts$/, '.js')}';`;
    });
  const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });
  return compile({ [join(build, INDEX)]: index.join('\n') })
    .getSourceFiles()
    .filter(({ fileName }) => !fileName.includes('/node_modules/'))
    .map(
      (file) =>
        `// @filename: ${relative(build, file.fileName).replaceAll('\\', '/')}\n${printer.printFile(file)}`,
    )
    .join('');
}

/** The files of a packed text, by the paths that they would have in `folder`. */
export function unpackDeclarations(text, folder) {
  const files = text
    .split('// @filename: ')
    .slice(1)
    .map((file) => /^(.+)\n([^]*)/.exec(file));
  return Object.fromEntries(files.map(([, path, content]) => [join(folder, path), content]));
}

/** Compiles files that need not be on disk. What else they import is read from it. */
export function compile(files) {
  const sources = new Map(Object.entries(files).map(([path, text]) => [normalize(path), text]));
  const options = {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ['node'],
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => sources.get(path) ?? ts.sys.readFile(path);
  host.fileExists = (path) => sources.has(path) || ts.sys.fileExists(path);
  host.directoryExists = undefined;
  return ts.createProgram([...sources.keys()], options, host);
}
