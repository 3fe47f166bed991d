import type { Route } from '../context/endpoint.js';
import type { Pattern, Segment } from './pattern.js';

/** The `method` of a route that takes every method. */
export const ALL = 'ALL';

interface Leaf {
  readonly route: { readonly method: string };
  readonly names: readonly string[];
}

interface Node {
  readonly leaves: Map<string, Leaf>;
  readonly literals: Map<string, Node>;
  /** In the order in which they are tried. */
  readonly branches: { readonly segment: Segment; readonly node: Node }[];
}

/** Chooses among the routes at the end of a matching path. If it takes none, the search goes on. */
type Choose = (leaves: Node['leaves']) => Leaf | undefined;

/**
 * Routes as a tree of path segments, so that a look-up costs the same however many there are. Each segment is
 * decoded and compared by itself, which keeps parameters exact whatever decoding or letter case does to lengths.
 */
export class RouteTable<Entry extends { readonly method: string } = Route> {
  readonly #root = createNode();

  add(route: Entry, { segments, names }: Pattern): void {
    segments.reduce(childOf, this.#root).leaves.set(route.method, { route, names });
  }

  /** `path` is canonical and encoded. */
  find(method: string, path: string): { route: Entry; params: Record<string, string> } | undefined {
    const values: string[] = [];
    const choose: Choose = (leaves) =>
      leaves.get(method) ?? (method === 'HEAD' ? leaves.get('GET') : undefined) ?? leaves.get(ALL);
    const leaf = search(this.#root, path, 1, values, choose);
    if (!leaf) return undefined;
    const params: Record<string, string> = {};
    leaf.names.forEach((name, at) => {
      if (name !== '') params[name] = values[at] as string;
    });
    return { route: leaf.route as Entry, params };
  }

  methodsAt(path: string): string[] {
    const methods = new Set<string>();
    search(this.#root, path, 1, [], (leaves) => {
      for (const method of leaves.keys()) methods.add(method);
      return undefined;
    });
    if (methods.has('GET')) methods.add('HEAD');
    return [...methods].sort();
  }
}

function createNode(): Node {
  return { leaves: new Map(), literals: new Map(), branches: [] };
}

function childOf({ literals, branches }: Node, segment: Segment): Node {
  const { kind, key } = segment;
  const known =
    kind === 'literal'
      ? literals.get(key)
      : branches.find((branch) => branch.segment.kind === kind && branch.segment.key === key)?.node;
  if (known) return known;
  const node = createNode();
  if (kind === 'literal') literals.set(key, node);
  else branches.push({ segment, node });
  branches.sort((a, b) => specificity(b.segment) - specificity(a.segment));
  return node;
}

function specificity(segment: Segment): number {
  if (segment.kind === 'rest') return segment.prefix === '' ? 0 : 2 + segment.prefix.length;
  return segment.kind === 'regex' ? Number.MAX_SAFE_INTEGER : 1;
}

function search(node: Node, path: string, start: number, values: string[], choose: Choose): Leaf | undefined {
  const slash = path.indexOf('/', start);
  const end = slash < 0 ? path.length : slash;
  const text = decode(path.slice(start, end));
  const literal = node.literals.size > 0 ? node.literals.get(text.toLowerCase()) : undefined;
  let leaf = text === '' ? choose(node.leaves) : literal && search(literal, path, end + 1, values, choose);
  if (leaf) return leaf;

  const depth = values.length;
  for (const { segment, node: next } of node.branches) {
    if (segment.kind === 'rest') {
      if (captureRest(segment.prefix, path.slice(start), values)) leaf = choose(next.leaves);
    } else if (text !== '' && capture(segment, text, values)) {
      leaf = search(next, path, end + 1, values, choose);
    }
    if (leaf) return leaf;
    values.length = depth;
  }
  return undefined;
}

function capture(segment: Segment, text: string, values: string[]): boolean {
  if (segment.kind !== 'regex') {
    values.push(text);
    return true;
  }
  const groups = segment.regex.exec(text)?.groups;
  if (!groups) return false;
  for (let at = 0; at < segment.captures; at++) values.push(groups[`p${at}`] as string);
  return true;
}

// An encoded slash stays encoded, as in `context.path`: decoded, `..%2F` would climb out of a folder.
function captureRest(prefix: string, encoded: string, values: string[]): boolean {
  const rest = decode(encoded.replaceAll('%2F', '%252F'));
  if (rest.slice(0, prefix.length).toLowerCase() !== prefix) return false;
  values.push(rest.slice(prefix.length));
  return true;
}

function decode(text: string): string {
  return text.includes('%') ? decodeURIComponent(text) : text;
}
