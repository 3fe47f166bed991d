import { mapSubschemas, type Keywords } from '../../../stages/router/schemas/tree/node.js';
import { remember } from '../../../stages/router/schemas/tree/remember.js';
import { stepsOf, type ApiDocument, type Raw } from './document.js';
import { Constant, takeName, toIdentifier, wordsOf } from './source.js';
import { Translator, type Direction } from './translator.js';

/** A schema that several routes share, as one constant. */
export interface Component {
  readonly name: string;
  /** With a `Constant` in place of each reference. Absent while it is being written. */
  schema?: Keywords;
  readonly hasType: boolean;
  /** How many schemas it holds and how deep, with the constants written out. */
  size: Size;
  /** Set once something names it in a `$ref`. */
  id?: string;
}

interface Size {
  count: number;
  depth: number;
}

/** A constant is a copy to the router and to the compiler. Beyond this size, both are spared it with a `$ref`. */
const LARGEST: Size = { count: 150, depth: 7 };

/** fast-json-stringify follows every path through a schema at start-up, and entities that hold each other have billions. */
const MOST_PATHS: Size = { count: 20_000, depth: 60 };

/** Names the document's schemas, and puts each after those that it uses. */
export class Components {
  readonly written: Component[] = [];
  readonly #document: ApiDocument;
  readonly #translator: Translator;
  readonly #translations = { request: new Map<Raw, Keywords>(), response: new Map<Raw, Keywords>() };
  readonly #components = new Map<Keywords, Component>();
  readonly #isDirected = new Map<Raw, boolean>();
  readonly #names = new Set<string>();

  constructor(document: ApiDocument) {
    this.#document = document;
    this.#translator = new Translator(document);
  }

  /** Gives a schema of the document as data for `toSource`, and adds the constants that it names to `used`. */
  schemaOf(raw: unknown, direction: Direction, used: Set<string>): Keywords {
    return this.#link(this.#translator.translate(raw, direction), direction, used, { count: 0, depth: 0 }, 1);
  }

  /** Whether a result of `schemaOf` would keep the host from starting, as the schema of a response. */
  isTooTangled(root: Keywords): boolean {
    const schemas = new Map(this.written.map(({ name, schema = {} }) => [name, schema]));
    const open = new Set<string>();
    let count = 0;
    const visit = (schema: Keywords, depth: number): Keywords => {
      if (depth > MOST_PATHS.depth) count = Infinity;
      if (++count > MOST_PATHS.count) return schema;
      if (schema instanceof Constant) return visit(schemas.get(schema.name) ?? {}, depth);
      const { $ref } = schema;
      if ($ref === undefined) return mapSubschemas(schema, (inner) => visit(inner, depth + 1));
      // The nullable form is a schema of its own.
      const key = schema.nullable ? `${$ref}?` : $ref;
      if (open.has(key)) return schema;
      open.add(key);
      visit(schemas.get($ref) ?? {}, depth + 1);
      open.delete(key);
      return schema;
    };
    visit(root, 0);
    return count > MOST_PATHS.count;
  }

  #link(schema: Keywords, direction: Direction, used: Set<string>, size: Size, depth: number): Keywords {
    size.count++;
    size.depth = Math.max(size.depth, depth);
    const { $ref, ...additions } = schema;
    if ($ref === undefined)
      return mapSubschemas(schema, (inner) => this.#link(inner, direction, used, size, depth + 1));

    const component = this.#componentAt($ref, direction);
    const { name, schema: target, size: own } = component;
    // A constant cannot hold itself.
    if (
      !target ||
      (depth > 1 && (size.count + own.count > LARGEST.count || depth + own.depth > LARGEST.depth + 1))
    ) {
      const reference = { $ref: (component.id ??= name) };
      if (!additions.nullable) return reference;
      return component.hasType ? { ...reference, nullable: true } : { anyOf: [reference, { type: 'null' }] };
    }
    size.count += own.count;
    size.depth = Math.max(size.depth, depth - 1 + own.depth);
    used.add(name);
    const constant = (more = {}): Keywords => new Constant(name, more) as unknown as Keywords;
    if (target.type !== undefined) return constant(additions);
    return additions.nullable ? { anyOf: [constant(), { type: 'null' }] } : constant();
  }

  #componentAt(ref: string, wanted: Direction): Component {
    const raw = this.#document.find(ref) as Raw;
    const direction = wanted === 'request' && this.#dependsOnDirection(raw) ? 'request' : 'response';
    const schema = this.#translated(raw, direction);
    const known = this.#components.get(schema);
    if (known) return known;

    const steps = stepsOf(ref).filter((step) => step !== 'properties');
    const words = wordsOf(steps.slice(steps[0] === 'components' ? 2 : 1).join(' '));
    const base = toIdentifier([
      ...(words.length > 0 ? words : ['unnamed']),
      ...(direction === 'request' ? ['input'] : []),
      'schema',
    ]);
    const component: Component = {
      name: takeName(base, this.#names),
      hasType: schema.type !== undefined,
      size: { count: 0, depth: 0 },
    };
    this.#components.set(schema, component);
    const linked = this.#link(schema, direction, new Set(), component.size, 1);
    // References that lead only to each other say nothing, and a validator would follow them for ever.
    component.schema = linked.$ref === undefined ? linked : {};
    this.written.push(component);
    return component;
  }

  /** Whether `readOnly`, `writeOnly` or the like, at any depth, sets a request's schema apart from a response's. */
  #dependsOnDirection(start: Raw): boolean {
    return remember(this.#isDirected, start, () => {
      const reached = new Set([start]);
      const reach = (schema: Keywords): Keywords => {
        if (schema.$ref !== undefined) reached.add(this.#document.find(schema.$ref) as Raw);
        return mapSubschemas(schema, reach);
      };
      for (const raw of reached) {
        const [request, response] = [this.#translated(raw, 'request'), this.#translated(raw, 'response')];
        if (JSON.stringify(request) !== JSON.stringify(response)) return true;
        reach(request);
      }
      return false;
    });
  }

  #translated(raw: Raw, direction: Direction): Keywords {
    return remember(this.#translations[direction], raw, () => this.#translator.translate(raw, direction));
  }
}
