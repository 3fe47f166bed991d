import { Ajv } from 'ajv';
import fc from 'fast-check';
import { createAjv } from '../ajv.js';
import { createSerializer } from '../output/serializer.js';

test("the verdict and the error are Ajv's", () => {
  const scalar = fc.constantFrom(0, 1, '1', '', 'a,b', 'null', null, true);
  const item = fc.oneof(
    scalar,
    fc.array(scalar, { maxLength: 2 }),
    fc.dictionary(fc.constantFrom('a', 'b'), scalar, { noNullPrototype: true }),
  );
  for (const schema of [
    { uniqueItems: true },
    { uniqueItems: false },
    { uniqueItems: true, items: { type: 'integer' } },
    { uniqueItems: true, items: { type: 'string' } },
    { uniqueItems: true, items: { type: ['string', 'integer', 'null'] } },
  ]) {
    const [ours, theirs] = [createAjv({}), new Ajv({ strict: false })].map((ajv) => ajv.compile(schema));
    const agree = (items) => expect([ours(items), ours.errors]).toEqual([theirs(items), theirs.errors]);
    fc.assert(fc.property(fc.array(item, { maxLength: 6 }), agree), { seed: 1, numRuns: 400 });
  }
});

test.each([
  ['a request', (schema) => createAjv({}).compile(schema)],
  [
    'a union of a response',
    (schema) => createSerializer({ anyOf: [schema] }, new Map(), false, createAjv({})),
  ],
])('in %s, an item is read no more often for having more neighbours', (_, compile) => {
  const run = compile({ type: 'array', uniqueItems: true });
  const readsPerItem = (length) => {
    let reads = 0;
    const counted = (id) => Object.defineProperty({}, 'id', { enumerable: true, get: () => (reads++, id) });
    expect(run(Array.from({ length }, (_, id) => counted(id)))).toBeTruthy();
    return reads / length;
  };
  expect(readsPerItem(500)).toBe(readsPerItem(5));
});

test.each([
  ['string', '__proto__'],
  [['string', 'null'], '__proto_'],
])('a list of %j cannot repeat %s', (type, name) => {
  const validate = createAjv({}).compile({ uniqueItems: true, items: { type } });
  expect([validate([name, name]), validate([name, 'constructor'])]).toEqual([false, true]);
});

test('two uploads are two items', () => {
  const files = [new File(['a'], 'a'), new File(['b'], 'b')];
  expect(createAjv({}).validate({ uniqueItems: true }, files)).toBe(true);
});
