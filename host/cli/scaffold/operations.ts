import { toError } from '../../../stages/base/errors.js';
import type { Conventions } from '../../../stages/router/dotnet/spelling.js';
import { parsePath } from '../../../stages/router/pattern.js';
import { isRecord } from '../../../stages/router/schemas/tree/node.js';
import { listOf, recordOf, textOf, textsOf, type ApiDocument, type Raw } from './document.js';
import { takeName } from './source.js';

const METHODS = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options'];

export interface Operation {
  /** In lower case. */
  readonly method: string;
  /** Such as `/orders/{id}`. */
  readonly template: string;
  readonly id: string | undefined;
  readonly tags: readonly string[];
  readonly raw: Raw;
  /** Its path's, then its own. */
  readonly parameters: readonly unknown[];
}

export interface RoutePath {
  readonly path: string;
  /** The route's name for each of the template's parameters. */
  readonly names: ReadonlyMap<string, string>;
  /** The same for two paths that match the same requests. */
  readonly key: string;
}

export function operationsOf(document: ApiDocument): Operation[] {
  return Object.entries(recordOf(document.root.paths)).flatMap(([template, value]) => {
    const item = (!template.startsWith('x-') && document.follow(value)) || {};
    if (item.trace) document.warnings.add(`TRACE ${template} was left out.`);
    return Object.entries(item).flatMap(([method, raw]): Operation[] => {
      if (!METHODS.includes(method) || !isRecord(raw)) return [];
      const parameters = [...listOf(item.parameters), ...listOf(raw.parameters)];
      return [{ method, template, id: textOf(raw.operationId), tags: textsOf(raw.tags), raw, parameters }];
    });
  });
}

export function nameOf({ method, template }: Operation): string {
  return `${method.toUpperCase()} ${template}`;
}

/** Throws the reason if the router has no pattern for the template. */
export function toRoutePath(template: string): RoutePath {
  const names = new Map<string, string>();
  const taken = new Set(['__proto__']);
  const parts = template.split(/\{([^{}/]+)\}/);
  const path = parts
    .map((part, at) => {
      if (at % 2 === 0) {
        if (/[*?#{}]/.test(part)) throw new Error('Its path has *, ?, # or a stray brace.');
        return part.replaceAll(':', '::');
      }
      const next = parts[at + 1] ?? '';
      const name = takeName(
        part
          .replace(/^\*+|[:=?].*/gs, '')
          .replace(/\W/g, '_')
          .replace(/^(?=\d|$)/, '_'),
        taken,
      );
      names.set(part.replace(/^\*+|[:=?].*/gs, ''), name);
      // Without a constraint, the text that follows would be read as a part of the parameter.
      return /^[\w(]/.test(next) ? `:${name}(.+)` : `:${name}`;
    })
    .join('');
  if (!path.startsWith('/')) throw new Error('Its path does not start with a slash.');
  try {
    const segments = parsePath(path).flatMap((pattern) =>
      pattern.segments.map(({ kind, key }) => [kind, key]),
    );
    return { path, names, key: JSON.stringify(segments) };
  } catch (error) {
    throw toError(toError(error).cause);
  }
}

/** The path that the document puts before every operation's. */
export function basePathOf({ root }: ApiDocument): string {
  const { url, variables } = recordOf(listOf(root.servers)[0]);
  const address = (textOf(root.basePath ?? url) ?? '').replace(
    /\{([^{}]*)\}/g,
    (_, name: string) => textOf(recordOf(recordOf(variables)[name]).default) ?? '',
  );
  return /^(?:(?:\w+:)?\/\/[^/]*)?(\/.*)/s.exec(address.replace(/^(?:\w+:)?\/\/[^/]*$/, ''))?.[1] ?? '';
}

/** Web API's generators write only Swagger 2, and never the media types that ASP.NET Core's formatters declare. */
export function guessConventions(
  { root, version }: ApiDocument,
  operations: readonly Operation[],
): Conventions {
  const types = [root, ...operations.map(({ raw }) => raw)].flatMap(({ consumes, produces }) => [
    ...textsOf(consumes),
    ...textsOf(produces),
  ]);
  const isCore =
    version !== '2.0' ||
    types.some((type) => /^(?:text\/plain|application\/(?:\*|json-patch|problem)\+json)\b/.test(type)) ||
    Object.hasOwn(recordOf(root.definitions), 'ProblemDetails');
  return isCore ? 'aspnet-core' : 'web-api';
}
