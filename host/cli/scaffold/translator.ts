import { isRecord, type Keywords } from '../../../stages/router/schemas/tree/node.js';
import { usageError } from '../terminal/command.js';
import { listOf, recordOf, textOf, textsOf, type ApiDocument, type Raw } from './document.js';
import { Hierarchy } from './hierarchy.js';
import { allowsNull, constraintsOf, typesOf } from './scalars.js';

export type Direction = 'request' | 'response';

const DEEPEST = 64;
const MOST_SCHEMAS = 1_000_000;
/** These say nothing that a route would check. */
const NOTES = /^(?:description|title|examples?|deprecated|nullable|readOnly|writeOnly|default|xml|x-.*)$/;

/**
 * Turns the document's schemas into the router's, keyword by keyword, so that nothing unknown gets through. A `$ref`
 * is left for `Components`, with at most `nullable` and `default` beside it.
 */
export class Translator {
  readonly #document: ApiDocument;
  readonly #hierarchy: Hierarchy;
  readonly #open = new Set<Raw>();
  #count = 0;

  constructor(document: ApiDocument) {
    this.#document = document;
    this.#hierarchy = new Hierarchy(document);
  }

  translate(value: unknown, direction: Direction): Keywords {
    if (++this.#count > MOST_SCHEMAS || this.#open.size > DEEPEST)
      throw usageError('The document’s schemas are nested too deeply.');
    // A class that derives from its own holder would be copied into itself for ever.
    if (!isRecord(value) || this.#open.has(value)) return {};
    this.#open.add(value);
    const schema = this.#translate(value, direction);
    this.#open.delete(value);
    return allowsNull(value) ? orNull(schema) : schema;
  }

  #translate(raw: Raw, direction: Direction): Keywords {
    const ref = this.#referenceIn(raw);
    if (ref !== undefined) {
      const target = this.#document.find(ref);
      if (!target) return {};
      const { default: given } = constraintsOf(
        { enum: target.enum, default: raw.default },
        typesOf(target),
        this.#document,
      );
      return { $ref: ref, ...(given !== undefined && { default: given }) };
    }

    const merged = this.#flatten(raw);
    const branches = listOf(merged.oneOf ?? merged.anyOf);
    if (branches.length > 0) {
      const choice = this.#choice(branches, direction);
      return merged.properties === undefined ? choice : { allOf: [this.#single(merged, direction), choice] };
    }
    const own = this.#single(merged, direction, raw);
    const derived = this.#hierarchy.derivedFrom(raw).map(($ref): Keywords => ({ $ref }));
    if (derived.length === 0) return own;
    return { anyOf: this.#hierarchy.isConcrete(raw) ? [...derived, own] : derived };
  }

  /** Before 3.1, nothing may stand beside a `$ref`, so generators wrap it in `allOf`. */
  #referenceIn(raw: Raw): string | undefined {
    if (typeof raw.$ref === 'string') return raw.properties === undefined ? raw.$ref : undefined;
    const [only, other] = listOf(raw.allOf);
    const isWrapper = Object.keys(raw).every((keyword) => keyword === 'allOf' || NOTES.test(keyword));
    const ref = isWrapper && other === undefined ? textOf(recordOf(only).$ref) : undefined;
    if (ref === undefined || this.#hierarchy.tagOf(raw)) return undefined;
    // Swagger 2 has no `oneOf`, and Swashbuckle writes only its first class.
    const { version, isFromNSwag } = this.#document;
    return version === '2.0' && !isFromNSwag ? this.#hierarchy.baseOf(ref) : ref;
  }

  /** A derived class with its bases' members, as one schema. */
  #flatten(raw: Raw, seen = new Set<Raw>()): Raw {
    if (seen.has(raw) || seen.size > DEEPEST * 4) return {};
    seen.add(raw);
    const bases = [
      typeof raw.$ref === 'string' ? this.#document.find(raw.$ref) : undefined,
      ...listOf(raw.allOf),
    ];
    const parts = bases.filter(isRecord).map((base): Raw => {
      const part = this.#flatten(base, seen);
      // A base's list of the classes below it is not inherited.
      return part.discriminator === undefined ? part : { ...part, oneOf: undefined, anyOf: undefined };
    });
    if (parts.length === 0) return raw;
    parts.push(raw);
    const properties = parts.flatMap((part) => Object.entries(recordOf(part.properties)));
    return {
      ...Object.fromEntries(parts.flatMap((part) => Object.entries(part))),
      properties: properties.length > 0 ? Object.fromEntries(properties) : undefined,
      required: parts.flatMap((part) => textsOf(part.required)),
    };
  }

  /** Always `anyOf`: a derived class also fits its base, which `oneOf` would refuse. */
  #choice(branches: readonly unknown[], direction: Direction): Keywords {
    const isNull = (branch: unknown): boolean => {
      const raw = recordOf(branch);
      return allowsNull(raw) && typesOf(raw).length === 0 && (raw.type ?? raw.enum) !== undefined;
    };
    const anyOf = branches
      .filter((branch) => !isNull(branch))
      .map((branch) => this.translate(branch, direction));
    const choice = anyOf.length > 1 ? { anyOf } : (anyOf[0] ?? {});
    return anyOf.length < branches.length ? orNull(choice) : choice;
  }

  #single(raw: Raw, direction: Direction, original?: Raw): Keywords {
    const types = typesOf(raw);
    const members = types.includes('object') ? this.#members(raw, direction, original) : {};
    const description = textOf(raw.description);
    // An object with no members is how .NET says `object` or `IHttpActionResult`, which may be anything.
    if (types.length === 0 || !members) return {};
    return {
      type: types.length === 1 ? types[0] : types,
      ...(description && { description }),
      ...constraintsOf(raw, types, this.#document),
      ...(types.includes('array') && { items: this.translate(raw.items, direction) }),
      ...members,
    };
  }

  #members(raw: Raw, direction: Direction, original: Raw | undefined): Keywords | undefined {
    const required = new Set(textsOf(raw.required));
    const properties = new Map<string, Keywords>();
    const tag = original && this.#hierarchy.tagOf(original);
    // First, since System.Text.Json reads it nowhere else.
    if (tag) properties.set(tag.property, {});

    for (const [name, value] of Object.entries(recordOf(raw.properties))) {
      const property = recordOf(value);
      if (property[direction === 'request' ? 'readOnly' : 'writeOnly'] === true && name !== tag?.property)
        continue;
      const schema = this.translate(property, direction);
      properties.set(name, !required.has(name) && this.#mayHideNull(property) ? orNull(schema) : schema);
      if (direction === 'request' && this.#isOnlyNotNull(property)) required.delete(name);
    }
    if (properties.delete('__proto__')) this.#document.warnings.add('A field named __proto__ was left out.');

    if (tag?.values.length) {
      const { type } = properties.get(tag.property) ?? {};
      const values = [...new Set(tag.values)];
      properties.set(
        tag.property,
        type === 'integer' ? { type, enum: values.map(Number) } : { type: 'string', enum: values },
      );
      required.add(tag.property);
    }
    // Without a value to go by, only its fields tell a class from the others.
    const { additionalProperties: others = tag?.values.length === 0 ? false : undefined } = raw;
    const isDictionary = others === true || isRecord(others);
    if (properties.size === 0 && !isDictionary && Object.keys(recordOf(raw.properties)).length === 0)
      return undefined;
    const names = [...required].filter((name) => properties.has(name));
    return {
      ...(names.length > 0 && { required: names }),
      ...((properties.size > 0 || !isDictionary) && { properties: Object.fromEntries(properties) }),
      ...(isDictionary && { additionalProperties: this.translate(others, direction) }),
      ...(others === false && { additionalProperties: false }),
    };
  }

  /** Swagger 2 cannot say that a field may be null, nor can a bare `$ref` in 3.0. NSwag's 3.0 wraps those that may. */
  #mayHideNull(property: Raw): boolean {
    const { version, isFromNSwag } = this.#document;
    if (version === '2.0') return property['x-nullable'] !== false;
    return version === '3.0' && !isFromNSwag && property.$ref !== undefined;
  }

  /** In Swagger 2, NSwag calls every field that cannot be null required. Only a `[Required]` string shows, by its length. */
  #isOnlyNotNull(property: Raw): boolean {
    return (
      this.#document.version === '2.0' && this.#document.isFromNSwag && !(Number(property.minLength) > 0)
    );
  }
}

function orNull(schema: Keywords): Keywords {
  const { type, $ref, anyOf, allOf } = schema;
  if (type !== undefined || $ref !== undefined) return { ...schema, nullable: true };
  const hasNull = anyOf?.some((branch) => isRecord(branch) && branch.type === 'null');
  return hasNull || !(anyOf ?? allOf) ? schema : { anyOf: [...(anyOf ?? [schema]), { type: 'null' }] };
}
