import { STATUS_CODES } from 'node:http';
import type { Declaration } from '../../stages/router/declaration.js';
import type { PathTemplate } from '../../stages/router/pattern.js';
import type { DeclaredSchema } from '../../stages/router/schemas/options.js';
import { alternatives, reachable, type Keywords, type Node } from '../../stages/router/schemas/tree/node.js';
import { ALL } from '../../stages/router/table.js';
import type { SchemaWriter } from './schemas.js';

interface Field {
  readonly schema: Node;
  readonly isRequired: boolean;
}

const WITH_BODY = ['post', 'put', 'patch'];

/** `names` are what the document calls the template's parameters. `schemes` is absent where anyone may call. */
export function describeOperation(
  { method, request, responses }: Declaration,
  place: { readonly method: string; readonly template: PathTemplate; readonly names: readonly string[] },
  schemes: readonly string[] | undefined,
  writer: SchemaWriter,
): Record<string, unknown> {
  const params = fieldsOf(request.params, writer);
  const parameters = [
    ...place.template.parameters.map(({ name, constraint }, at) => ({
      name: place.names[at],
      in: 'path',
      required: true,
      ...(name === '*' && { description: 'The rest of the path, which may have slashes.' }),
      schema: params.get(name)?.schema ?? { type: 'string', pattern: patternOf(constraint) },
    })),
    ...[...fieldsOf(request.querystring, writer)].map(([name, { schema, isRequired }]) => ({
      name,
      in: 'query',
      required: isRequired,
      ...(typesOf(schema, writer).includes('object') && { style: 'deepObject', explode: true }),
      schema,
    })),
    ...[...fieldsOf(request.headers, writer)].map(([name, { schema, isRequired }]) => {
      return { name, in: 'header', required: isRequired, schema };
    }),
  ];
  const needsBody = WITH_BODY.includes(place.method) || method === 'DELETE';
  const replies = Object.entries(responses).map(([status, declared]) => {
    const hasBody = place.method !== 'head' && !['204', '304'].includes(status);
    const content = hasBody ? { 'application/json': { schema: writer.write(declared) } } : undefined;
    return [
      status.replace('xx', 'XX'),
      { description: STATUS_CODES[status] ?? 'The reply', content },
    ] as const;
  });
  return {
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody:
      request.body && (needsBody || method !== ALL) ? bodyOf(request.body, needsBody, writer) : undefined,
    responses: {
      ...(!replies.some(([status]) => /^[23d]/.test(status)) && { default: { description: 'The reply' } }),
      ...(Object.keys(request).length > 0 && { 400: { description: 'The input is not valid' } }),
      ...(schemes && { 401: { description: 'The caller is not signed in' } }),
      ...Object.fromEntries(replies),
    },
    security: schemes?.length ? schemes.map((name) => ({ [name]: [] })) : undefined,
  };
}

function bodyOf(declared: DeclaredSchema, isNeeded: boolean, writer: SchemaWriter): object {
  const schema = writer.write(declared);
  const types = typesOf(schema, writer);
  const inner = typeof schema === 'object' ? reachable([schema], writer.definitions) : [];
  const mediaTypes = inner.some(({ format }) => format === 'binary')
    ? ['multipart/form-data']
    : ['application/json', ...(types.includes('object') ? ['application/x-www-form-urlencoded'] : [])];
  return {
    // A missing body is validated as null.
    required: isNeeded && types.length > 0 && !types.includes('null'),
    content: Object.fromEntries(mediaTypes.map((type) => [type, { schema }])),
  };
}

/** The properties of a part's schema, whichever reference or branch declares them. */
function fieldsOf(declared: DeclaredSchema | undefined, writer: SchemaWriter): Map<string, Field> {
  const { definitions } = writer;
  const root = declared && writer.write(declared);
  const certain = new Set([root]);
  for (const node of certain) {
    if (typeof node !== 'object') continue;
    for (const part of [definitions.get(node.$ref ?? ''), ...(node.allOf ?? [])]) certain.add(part);
  }
  const required = [...certain].flatMap((node) => (typeof node === 'object' && node.required) || []);
  const properties = alternatives([root], definitions).flatMap((each) =>
    Object.entries(each.properties ?? {}),
  );
  const fields = new Map<string, Field>();
  for (const name of new Set([...properties.map(([each]) => each), ...required])) {
    const schemas = properties.flatMap(([each, schema]) =>
      each === name && !isEmpty(schema) ? [schema] : [],
    );
    const schema = schemas.length > 1 ? { anyOf: schemas } : (schemas[0] ?? {});
    fields.set(name, { schema, isRequired: required.includes(name) });
  }
  return fields;
}

function isEmpty(schema: Node): boolean {
  return typeof schema === 'object' && Object.keys(schema).length === 0;
}

function typesOf(schema: Node, { definitions }: SchemaWriter): string[] {
  const implied = ({ properties }: Keywords): string[] => (properties ? ['object'] : []);
  return alternatives([schema], definitions).flatMap((each) => each.type ?? implied(each));
}

/** Validators read a pattern under the `u` flag, which a route's constraint need not suit. */
function patternOf(constraint: string | undefined): string | undefined {
  try {
    return constraint === undefined ? undefined : new RegExp(`^(?:${constraint})$`, 'u').source;
  } catch {
    return undefined;
  }
}
