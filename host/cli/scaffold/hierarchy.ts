import { isRecord } from '../../../stages/router/schemas/tree/node.js';
import { remember } from '../../../stages/router/schemas/tree/remember.js';
import { listOf, recordOf, textOf, textsOf, type ApiDocument, type Raw } from './document.js';

/** The discriminator of one class. It has no values where the document does not give them, as in Swagger 2. */
export interface Tag {
  readonly property: string;
  readonly values: string[];
}

/** Which classes derive from which, and how a discriminator tells them apart. */
export class Hierarchy {
  readonly #document: ApiDocument;
  readonly #derived = new Map<Raw, string[]>();
  readonly #tags = new Map<Raw, Tag>();

  constructor(document: ApiDocument) {
    this.#document = document;
    const { root, version } = document;
    const prefix = version === '2.0' ? '#/definitions/' : '#/components/schemas/';
    const refOf = (name: string): string =>
      prefix + encodeURIComponent(name.replaceAll('~', '~0').replaceAll('/', '~1'));
    for (const [name, schema] of Object.entries(
      recordOf(root.definitions ?? recordOf(root.components).schemas),
    )) {
      for (const base of this.#targets(recordOf(schema).allOf))
        remember(this.#derived, base, () => []).push(refOf(name));
    }

    // A discriminator may be anywhere: on a base class, or beside a property's `oneOf`.
    const everything = new Set<unknown>([root]);
    for (const value of everything) {
      if (typeof value !== 'object' || value === null) continue;
      for (const inner of Object.values(value)) if (typeof inner === 'object') everything.add(inner);
      if (isRecord(value)) this.#noteDiscriminator(value, refOf);
    }
  }

  tagOf(schema: Raw): Tag | undefined {
    return this.#tags.get(schema);
  }

  /** The references to the classes directly below one that has a discriminator. */
  derivedFrom(schema: Raw): readonly string[] {
    return (this.#tags.has(schema) && this.#derived.get(schema)) || [];
  }

  /** Whether a value can be of this very class, and not only of one below it. */
  isConcrete(schema: Raw): boolean {
    if (schema['x-abstract'] === true) return false;
    const { values = [], property = '' } = this.#tags.get(schema) ?? {};
    const isMapped = Object.keys(recordOf(recordOf(schema.discriminator).mapping)).length > 0;
    return values.length > 0 || !isMapped || !textsOf(schema.required).includes(property);
  }

  /** The reference to the class that declares this one's discriminator. */
  baseOf(ref: string): string {
    const parts = listOf(this.#document.find(ref)?.allOf).map((part) => textOf(recordOf(part).$ref));
    return parts.find((part) => part && this.#document.find(part)?.discriminator !== undefined) ?? ref;
  }

  #noteDiscriminator(owner: Raw, refOf: (name: string) => string): void {
    const { propertyName, mapping } = recordOf(owner.discriminator);
    const property = textOf(propertyName ?? owner.discriminator);
    if (property === undefined) return;
    const tag = (schema: Raw): Tag => remember(this.#tags, schema, () => ({ property, values: [] }));
    const members = new Set([owner, ...this.#targets(owner.oneOf ?? owner.anyOf)]);
    for (const member of members) {
      const { values } = tag(member);
      const own = textOf(member['x-discriminator-value'] ?? member['x-ms-discriminator-value']);
      if (own !== undefined) values.push(own);
      for (const ref of this.#derived.get(member) ?? []) members.add(this.#document.find(ref) ?? member);
    }
    for (const [value, target] of Object.entries(recordOf(mapping))) {
      const name = textOf(target) ?? '';
      const schema = this.#document.find(name.includes('/') ? name : refOf(name));
      if (schema) tag(schema).values.push(value);
    }
  }

  #targets(list: unknown): Raw[] {
    return listOf(list).flatMap((each) => {
      const ref = textOf(recordOf(each).$ref);
      const target = ref === undefined ? undefined : this.#document.find(ref);
      return target ? [target] : [];
    });
  }
}
