import { StagehostError, toError } from '../../../stages/base/errors.js';
import type { Conventions } from '../../../stages/router/dotnet/spelling.js';
import { remember } from '../../../stages/router/schemas/tree/remember.js';
import { Components, type Component } from './components.js';
import { textOf, type ApiDocument } from './document.js';
import { nameOf, toRoutePath, type Operation } from './operations.js';
import { routeOptionsOf } from './route-options.js';
import { Constant, quote, toIdentifier, toSource, wordsOf } from './source.js';

export interface Scaffold {
  /** The text of each file, by name. */
  readonly files: ReadonlyMap<string, string>;
  /** Such as `GET /orders/:id`. */
  readonly routes: readonly string[];
}

interface RouteFile {
  readonly register: string;
  readonly routes: string[];
  readonly constants: Set<string>;
}

const IMPORT_HOST = "import type { Host } from 'stagehost';\n";

/**
 * The source of a file for each tag, one for the schemas that they share, and an index. The document's text appears
 * only through `quote`, or as the ASCII words of a name.
 */
export function toFiles(
  document: ApiDocument,
  operations: readonly Operation[],
  { conventions, base }: { readonly conventions: Conventions; readonly base: string },
): Scaffold {
  const components = new Components(document);
  const routeFiles = new Map<string, RouteFile>();
  const routes = new Map<string, string>();
  for (const operation of operations) {
    const { method, template, tags } = operation;
    try {
      const route = toRoutePath(base.replace(/\/$/, '') + template);
      const rival = routes.get(method + route.key);
      if (rival) throw new Error(`It matches the same requests as ${rival}.`);
      const constants = new Set<string>();
      const options = routeOptionsOf(document, operation, route, components, constants);

      const tag = wordsOf(tags[0] ?? '');
      const words = tag.length > 0 ? tag : ['other'];
      const register = toIdentifier(['add', ...words, 'routes']);
      const name =
        [...routeFiles].find(([, file]) => file.register === register)?.[0] ?? `${words.join('-')}-routes`;
      const file = remember(routeFiles, name, (): RouteFile => ({
        register,
        routes: [],
        constants: new Set(),
      }));
      file.routes.push(routeSource(operation, route.path, { conventions, rollout: 'legacy', ...options }));
      for (const each of constants) file.constants.add(each);
      routes.set(method + route.key, `${method.toUpperCase()} ${route.path}`);
    } catch (error) {
      if (error instanceof StagehostError) throw error;
      if (error instanceof RangeError)
        throw new StagehostError('SH_CLI_USAGE', 'The document’s schemas are nested too deeply.');
      document.warnings.add(`${nameOf(operation)} was left out. ${toError(error).message}`);
    }
  }

  const { written } = components;
  const files = new Map([...routeFiles].map(([name, file]) => [`${name}.ts`, routeFileSource(file)]));
  if (written.length > 0) files.set('schemas.ts', schemasSource(written));
  files.set(
    'index.ts',
    indexSource(
      routeFiles,
      written.some(({ id }) => id),
    ),
  );
  return { files, routes: [...routes.values()] };
}

function routeSource({ method, id, raw }: Operation, path: string, options: object): string {
  // After a label and in quotes, so that it cannot be a directive such as `@ts-nocheck`.
  const notes = Object.entries({ Operation: id, Summary: textOf(raw.summary) }).flatMap(([label, text]) =>
    text === undefined ? [] : [`  // ${label}: ${quote(text.slice(0, 300))}\n`],
  );
  return `${notes.join('')}  host.${method}(
    ${quote(path)},
    ${toSource(options, '    ', 1)},
    () => {
      throw new HttpError(501, 'This handler is not written yet.');
    },
  );
`;
}

function routeFileSource({ register, routes, constants }: RouteFile): string {
  const names = [...constants].sort();
  const list = names.join(', ').length > 60 ? `\n  ${names.join(',\n  ')},\n` : ` ${names.join(', ')} `;
  return `import { HttpError, type Host } from 'stagehost';
${names.length > 0 ? `import {${list}} from './schemas.js';\n` : ''}
export function ${register}(host: Host): void {
${routes.join('\n')}}
`;
}

function schemasSource(components: readonly Component[]): string {
  const constants = components.map(({ name, schema }) => {
    const start = `export const ${name} = `;
    const isAlias = schema instanceof Constant && Object.keys(schema.additions).length === 0;
    return `${start}${toSource(schema, '', start.length + 10)}${isAlias ? '' : ' as const'};\n`;
  });
  const shared = components.filter(({ id }) => id).map(({ name }) => name);
  if (shared.length === 0) return constants.join('\n');
  return `${IMPORT_HOST}
${constants.join('\n')}
/** Those that a \`$ref\` names, because they hold themselves or are too large to copy. */
export function addSchemas(host: Host): void {
  const schemas: Record<string, object> = {
${shared.map((name) => `    ${name},\n`).join('')}  };
  for (const [$id, schema] of Object.entries(schemas)) {
    if (!host.getSchema($id)) host.addSchema({ $id, ...schema });
  }
}
`;
}

function indexSource(routeFiles: ReadonlyMap<string, RouteFile>, hasShared: boolean): string {
  const parts = [...routeFiles].map(([name, { register }]) => ({ name, register }));
  if (hasShared) parts.unshift({ name: 'schemas', register: 'addSchemas' });
  return `${IMPORT_HOST}${parts.map(({ name, register }) => `import { ${register} } from './${name}.js';\n`).join('')}
/** Each route is left to the old app until its \`rollout\` changes. Before that, check who may call it. */
export function addRoutes(host: Host): void {
${parts.map(({ register }) => `  ${register}(host);\n`).join('')}}
`;
}
