import type { SecurityOutline } from '../../auth/authorization/outline.js';
import { badOption, checkOptions } from '../../stages/base/options.js';
import type { Route } from '../../stages/context/endpoint.js';
import type { Declaration } from '../../stages/router/declaration.js';
import { templatesOf } from '../../stages/router/pattern.js';
import { remember } from '../../stages/router/schemas/tree/remember.js';
import { ALL } from '../../stages/router/table.js';
import type { Registrations } from '../core/registrations.js';
import { describeOperation } from './operation.js';
import { SCHEMAS, SchemaWriter } from './schemas.js';

/** An OpenAPI 3.1 document. It is plain data, and the caller's own to add to. */
export type OpenApiDocument = {
  openapi: string;
  info: { title: string; version: string };
  servers?: { url: string }[];
  /** By path, then by method. */
  paths: Record<string, Record<string, Record<string, unknown>>>;
  components: { schemas: Record<string, unknown>; securitySchemes: Record<string, unknown> };
};

interface PathItem {
  readonly path: string;
  readonly names: readonly string[];
  readonly operations: Map<string, Record<string, unknown>>;
}

/** OpenAPI 3.1 has no place for any other. */
const METHODS = ['get', 'put', 'post', 'delete', 'patch', 'options', 'head', 'trace'];
const METHODS_OF_ALL = METHODS.slice(0, 5);

/** For a host that has started. */
export function describeApi(
  registrations: Registrations,
  info: Partial<OpenApiDocument['info']>,
): OpenApiDocument {
  checkOptions('openApi', info, ['title', 'version']);
  const { title = 'API', version = '1.0' } = info;
  if (typeof title !== 'string' || typeof version !== 'string')
    throw badOption('openApi takes text for title and version.');

  const router = registrations.router.outline;
  const security = registrations.auth.outline as SecurityOutline;
  const pathBase = registrations.pathBase.encoded;
  const writer = new SchemaWriter(router);
  const schemeKeys = new Map<string, string>();
  const keyOf = (scheme: string): string =>
    remember(schemeKeys, scheme, () => {
      const key = scheme.replace(/[^\w.-]/g, '_');
      return key === scheme ? key : `${key}-${schemeKeys.size}`;
    });
  // Paths that differ only in their parameters' names are one path to OpenAPI.
  const items = new Map<string, PathItem>();
  const isAll = ({ route }: { route: Route }): number => Number(route.method === ALL);
  for (const { route, declaration } of router.routes.toSorted((a, b) => isAll(a) - isAll(b))) {
    const methods =
      route.method === ALL ? METHODS_OF_ALL : METHODS.filter((each) => each === route.method.toLowerCase());
    for (const template of [route.path, ...(route.aliases?.paths ?? [])].flatMap(templatesOf)) {
      for (const method of methods) {
        const schemes = security
          .schemesFor(route, method.toUpperCase(), decodeURIComponent(template.path))
          ?.map(keyOf);
        const { names, operations } = remember(
          items,
          template.path.replace(/\{\w+\}/g, '{}').toLowerCase(),
          () => ({
            path: template.path,
            names: [...template.path.matchAll(/\{(\w+)\}/g)].map(([, name = '']) => name),
            operations: new Map(),
          }),
        );
        remember(operations, method, () =>
          describeOperation(withoutForeignSchemas(declaration), { method, template, names }, schemes, writer),
        );
      }
    }
  }

  const document: OpenApiDocument = {
    openapi: '3.1.0',
    info: { title, version },
    servers: pathBase ? [{ url: pathBase }] : undefined,
    paths: Object.fromEntries(
      [...items.values()].map(({ path, operations }) => [path, Object.fromEntries(operations)]),
    ),
    components: {
      schemas: Object.fromEntries(
        [...writer.definitions].map(([ref, schema]) => [ref.slice(SCHEMAS.length), schema]),
      ),
      securitySchemes: Object.fromEntries(
        [...schemeKeys].map(([name, key]) => [key, security.credentialsOf(name)]),
      ),
    },
  };
  // A copy that shares nothing with the routes' schemas.
  const json = JSON.stringify(document, (_, value: unknown) =>
    typeof value === 'bigint' ? Number(value) : value,
  );
  return JSON.parse(json) as OpenApiDocument;
}

/** A custom compiler's schemas may be in any language, and nothing has checked them. Here they allow anything. */
function withoutForeignSchemas(route: Declaration): Declaration {
  const { request, responses, options } = route;
  const blank = <T extends object>(schemas: T): T =>
    Object.fromEntries(Object.keys(schemas).map((key) => [key, { schema: {}, isJtd: false }])) as T;
  return {
    ...route,
    request: options.validatorCompiler ? blank(request) : request,
    responses: options.serializerCompiler ? blank(responses) : responses,
  };
}
