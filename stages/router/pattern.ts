import { StagehostError } from '../base/errors.js';

/** One step of a route's path. Two segments with the same `key` match the same text. */
export type Segment =
  | { readonly kind: 'literal' | 'any'; readonly key: string }
  | { readonly kind: 'regex'; readonly key: string; readonly regex: RegExp; readonly captures: number }
  /** The rest of the path, which must start with `prefix`. */
  | { readonly kind: 'rest'; readonly key: string; readonly prefix: string };

export interface Pattern {
  readonly segments: readonly Segment[];
  /** One for each captured value, in order. A `*` in the middle of a path has an empty name. */
  readonly names: readonly string[];
}

interface Parameter {
  readonly name: string;
  readonly constraint: string | undefined;
}
type Token = string | Parameter;

const PARAMETER = /^:([A-Za-z_]\w*)/;

/** A handler is typed from the path, so each alias must give the parameters that the path always does, and no others. */
export function parsePaths(path: string, aliases: readonly string[] = []): Pattern[] {
  const own = parsePath(path);
  const [all = [], required = all] = own.map(({ names }) => names.filter(Boolean));
  const others = aliases.flatMap((alias) => {
    const patterns = parsePath(alias);
    const fits = ({ names }: Pattern): boolean =>
      required.every((name) => names.includes(name)) &&
      names.every((name) => name === '' || all.includes(name));
    if (patterns.every(fits)) return patterns;
    throw new StagehostError(
      'SH_BAD_ROUTE',
      `The alias "${alias}" must have the same parameters as "${path}", but for an optional one.`,
    );
  });
  return [...own, ...others];
}

/** A path with an optional last parameter gives two patterns. */
export function parsePath(path: string): Pattern[] {
  try {
    const isOptional = path.endsWith('?');
    const parts = tokenize(isOptional ? path.slice(0, -1) : path);
    if (!isOptional) return [toPattern(parts)];
    const last = parts.at(-1);
    if (last?.length !== 1 || typeof last[0] === 'string') throw new Error(MISPLACED_QUESTION_MARK);
    return [toPattern(parts), toPattern(parts.slice(0, -1))];
  } catch (cause) {
    const reason = (cause as Error).message;
    throw new StagehostError('SH_BAD_ROUTE', `The path "${path}" cannot be a route. ${reason}`, { cause });
  }
}

/** Gives the function that writes a path with its parameters filled in. As in `context.path`, a slash stays encoded. */
export function pathWriter(path: string): (params: Record<string, string>) => string {
  const parts = tokenize(path.replace(/\?$/, ''));
  return (params) => {
    const fill = (token: Token): string =>
      typeof token === 'string'
        ? token.replace(/\*$/, () => params['*'] ?? '*')
        : (params[token.name] ?? '').replaceAll('/', '%2F');
    return `/${parts
      .map((tokens) => tokens.map(fill).join(''))
      .filter(Boolean)
      .join('/')}`;
  };
}

/** A path as OpenAPI writes it, such as `/orders/{id}`. */
export interface PathTemplate {
  readonly path: string;
  /** In order. The rest of the path is named `*`, and a wildcard before it has no name. */
  readonly parameters: readonly Parameter[];
}

/** A path with an optional last parameter gives two templates. */
export function templatesOf(path: string): PathTemplate[] {
  const whole = tokenize(path.replace(/\?$/, ''));
  return (path.endsWith('?') ? [whole, whole.slice(0, -1)] : [whole]).map((parts) => {
    const parameters: Parameter[] = [];
    const write = (token: Token, at: number): string => {
      if (typeof token !== 'string') return (parameters.push(token), `{${token.name}}`);
      const text = encodeURI(token).replaceAll('#', '%23');
      if (!text.endsWith('*')) return text;
      const isRest = at === parts.length - 1;
      parameters.push({ name: isRest ? '*' : '', constraint: undefined });
      let name = isRest ? 'rest' : `segment${at + 1}`;
      while (path.includes(`:${name}`)) name += '_';
      return `${text.slice(0, -1)}{${name}}`;
    };
    const segments = parts.map((tokens, at) => tokens.map((token) => write(token, at)).join(''));
    return { path: `/${segments.join('/')}`, parameters };
  });
}

const MISPLACED_QUESTION_MARK =
  'A "?" can only make the last parameter optional; declare the query in schema.query.';

/** Splits at the slashes that are outside a regular expression. */
function tokenize(path: string): Token[][] {
  const parts: Token[][] = [];
  let tokens: Token[] = [];
  for (let at = 0; at < path.length;) {
    const char = path.charAt(at);
    const name = char === ':' ? PARAMETER.exec(path.slice(at))?.[1] : undefined;
    if (name) {
      const start = at + 1 + name.length;
      at = endOfConstraint(path, start);
      tokens.push({ name, constraint: at > start ? path.slice(start + 1, at - 1) : undefined });
    } else if (char === '/') {
      parts.push(tokens);
      tokens = [];
      at++;
    } else {
      if (char === '?') throw new Error(MISPLACED_QUESTION_MARK);
      if (char === '{') throw new Error('Write a parameter as ":name", not "{name}".');
      if (char === ':' && path[++at] !== ':')
        throw new Error('Name the parameter, or write "::" for a colon.');
      tokens.push(typeof tokens.at(-1) === 'string' ? (tokens.pop() as string) + char : char);
      at++;
    }
  }
  return [...parts, tokens].filter((part) => part.length > 0);
}

function endOfConstraint(path: string, start: number): number {
  const open = path[start];
  if (open !== '(' && open !== '{') return start;
  const close = open === '(' ? ')' : '}';
  let depth = 0;
  let isInClass = false;
  for (let at = start; at < path.length; at++) {
    const char = path[at];
    if (char === '\\') at++;
    else if (isInClass || char === '[') isInClass = char !== ']';
    else if (char === open) depth++;
    else if (char === close && --depth === 0) return at + 1;
  }
  throw new Error(`A regular expression lacks its closing "${close}".`);
}

function toPattern(parts: readonly Token[][]): Pattern {
  const names: string[] = [];
  const segments = parts.map((tokens, at) => toSegment(tokens, at === parts.length - 1, names));
  const repeated = names.find((name, at) => name !== '' && names.indexOf(name) < at);
  if (repeated) throw new Error(`It has two parameters named "${repeated}".`);
  return { segments, names };
}

function toSegment(tokens: readonly Token[], isLast: boolean, names: string[]): Segment {
  const only = tokens.length === 1 ? tokens[0] : undefined;
  if (isLast && typeof only === 'string' && only.indexOf('*') === only.length - 1) {
    names.push('*');
    const prefix = only.slice(0, -1).toLowerCase();
    return { kind: 'rest', key: prefix, prefix };
  }
  if (only === '*' || (typeof only === 'object' && only.constraint === undefined)) {
    names.push(only === '*' ? '' : only.name);
    return { kind: 'any', key: '' };
  }
  if (tokens.some((token) => typeof token === 'string' && token.includes('*'))) {
    throw new Error('A "*" must be a whole segment, or end the path after plain text.');
  }
  if (only === '.' || only === '..') throw new Error('Dot segments are resolved before routing.');
  if (typeof only === 'string') return { kind: 'literal', key: only.toLowerCase() };

  let captures = 0;
  const sources = tokens.map((token, at) => {
    if (typeof token === 'string') return escape(token);
    names.push(token.name);
    const source = sourceOf(token, captures === 0 ? undefined : tokens[at - 1]);
    return `(?<p${captures++}>${source})`;
  });
  const key = `^${sources.join('')}$`;
  return { kind: 'regex', key, regex: new RegExp(key, 'is'), captures };
}

// A later parameter of a segment cannot hold the text before it, so that a long segment cannot cause backtracking.
function sourceOf({ name, constraint }: Parameter, separator: Token | undefined): string {
  if (constraint !== undefined) return constraint.replace(/^\^|(?<!\\)\$$/g, '');
  if (typeof separator === 'object')
    throw new Error(`Put some text between :${separator.name} and :${name}.`);
  return separator === undefined ? '.+' : `(?:(?!${escape(separator)}).)+`;
}

function escape(text: string): string {
  return text.toLowerCase().replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
}
