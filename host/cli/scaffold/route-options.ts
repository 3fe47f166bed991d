import type { Keywords } from '../../../stages/router/schemas/tree/node.js';
import type { Components } from './components.js';
import { listOf, recordOf, textOf, type ApiDocument, type Raw } from './document.js';
import { nameOf, type Operation, type RoutePath } from './operations.js';

const JSON_TYPE = /^(?:[^;]*[/+]json|\*\/\*)\s*(?:;|$)/i;
const FORM_TYPE = /^(?:multipart\/form-data|application\/x-www-form-urlencoded)\b/i;
/** OpenAPI says to ignore these as parameters. */
const DESCRIBED_ELSEWHERE = ['accept', 'content-type', 'authorization'];

/** The options that an operation gives its route. The constants that they name are added to `used`. Throws the reason if it cannot be one. */
export function routeOptionsOf(
  document: ApiDocument,
  operation: Operation,
  { names }: RoutePath,
  components: Components,
  used: Set<string>,
): Record<string, unknown> {
  const schemaOf = (raw: Raw): Keywords => components.schemaOf(raw, 'request', used);
  const parameters = operation.parameters.map((each) => {
    const parameter = document.follow(each);
    if (!parameter) throw new Error('One of its parameters cannot be read.');
    return parameter;
  });
  if (parameters.some((each) => each.in === 'cookie'))
    document.warnings.add(`${nameOf(operation)} takes a cookie, which its handler must read and check.`);

  const part = (
    place: string,
    rename: (name: string) => string | undefined = (name) => name,
  ): Keywords | undefined => {
    const named = parameters.flatMap((each): [string, Raw][] => {
      const name =
        each.in === place && textOf(each.name) !== undefined ? rename(each.name as string) : undefined;
      return name === undefined || name === '__proto__' ? [] : [[name, each]];
    });
    if (named.length === 0) return undefined;
    const fields = [...new Map(named)];
    const required = fields
      .filter(([, each]) => each.required === true || place === 'path')
      .map(([name]) => name);
    const properties = fields.map(([name, each]) => [name, schemaOf(parameterSchema(document, each))]);
    return {
      type: 'object',
      ...(required.length > 0 && { required }),
      properties: Object.fromEntries(properties) as Record<string, Keywords>,
    };
  };

  const body = bodyOf(document, operation, parameters);
  const schema = Object.entries({
    params: part(
      'path',
      (name) => [...names].find(([each]) => each.toLowerCase() === name.toLowerCase())?.[1],
    ),
    query: part('query'),
    headers: part('header', (name) =>
      DESCRIBED_ELSEWHERE.includes(name.toLowerCase()) ? undefined : name.toLowerCase(),
    ),
    body: body?.schema ? schemaOf(body.schema) : part('formData'),
    response: responsesOf(document, operation, components, used),
  }).filter(([, each]) => each !== undefined);
  return {
    ...(needsSignIn(document, operation) && { authorize: true }),
    ...(body && !body.schema && { parseBody: false }),
    ...(schema.length > 0 && { schema: Object.fromEntries(schema) }),
  };
}

function parameterSchema({ isFromNSwag }: ApiDocument, parameter: Raw): Raw {
  const [media] = Object.values(recordOf(parameter.content));
  // A value in JSON arrives as text. In Swagger 2, a parameter is its own schema.
  const own = media
    ? { type: 'string' }
    : recordOf(parameter.schema ?? parameter['x-schema'] ?? { ...parameter, required: undefined });
  const description = own.$ref === undefined ? (own.description ?? parameter.description) : undefined;
  // Only NSwag says whether a parameter is a `Nullable`, which takes a blank such as `?page=`.
  const takesBlank =
    ['query', 'formData'].includes(textOf(parameter.in) ?? '') &&
    (isFromNSwag
      ? parameter['x-nullable'] === true
      : parameter.required !== true &&
        own.default === undefined &&
        own.type !== 'array' &&
        own.type !== 'file');
  return { ...own, description, ...(takesBlank && { nullable: true }) };
}

/** A body that is neither JSON nor a form comes with no schema. */
function bodyOf(
  document: ApiDocument,
  { raw }: Operation,
  parameters: readonly Raw[],
): { schema?: Raw } | undefined {
  const body =
    raw.requestBody === undefined
      ? parameters.find((each) => each.in === 'body')
      : document.follow(raw.requestBody);
  if (!body && raw.requestBody !== undefined) throw new Error('Its body cannot be read.');
  if (!body) return undefined;
  const schema = contentOf(body, JSON_TYPE) ?? contentOf(body, FORM_TYPE);
  if (!schema || isFile(document, schema)) return {};
  // Swashbuckle leaves `required` out even where the action needs a body.
  return { schema: body.required === false ? { ...schema, nullable: true } : schema };
}

function responsesOf(
  document: ApiDocument,
  operation: Operation,
  components: Components,
  used: Set<string>,
): object | undefined {
  const declared = Object.entries(recordOf(operation.raw.responses)).flatMap(
    ([status, response]): [string, Raw][] => {
      const schema =
        /^(?:[1-5](?:\d\d|xx)|default)$/i.test(status) &&
        contentOf(document.follow(response) ?? {}, JSON_TYPE);
      return schema && !isFile(document, schema) ? [[status.toLowerCase(), schema]] : [];
    },
  );
  // Alone, the schemas of refusals would become the type of the handler's result, and `default` that of a success.
  if (!declared.some(([status]) => status.startsWith('2'))) return undefined;
  const named = new Set<string>();
  const responses = declared.map(
    ([status, raw]) => [status, components.schemaOf(raw, 'response', named)] as const,
  );
  if (responses.some(([, schema]) => components.isTooTangled(schema))) {
    document.warnings.add(
      `${nameOf(operation)} has no response schema, since too many of its types hold each other. Its replies are sent whole.`,
    );
    return undefined;
  }
  for (const name of named) used.add(name);
  return Object.fromEntries(responses);
}

function contentOf({ content, schema }: Raw, type: RegExp): Raw | undefined {
  if (schema !== undefined) return recordOf(schema);
  const [, media] = Object.entries(recordOf(content)).find(([name]) => type.test(name)) ?? [];
  return media === undefined ? undefined : recordOf(recordOf(media).schema);
}

function isFile(document: ApiDocument, schema: Raw): boolean {
  const { type, format } = document.follow(schema) ?? {};
  return type === 'file' || format === 'binary';
}

/** An empty requirement lets anyone in. */
function needsSignIn({ root }: ApiDocument, { raw }: Operation): boolean {
  const requirements = listOf(raw.security ?? root.security);
  return requirements.length > 0 && requirements.every((each) => Object.keys(recordOf(each)).length > 0);
}
