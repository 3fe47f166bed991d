import { Decimal, HttpError, createHost, createPrincipal } from '../../host/index.js';

const optional = (type, format?, more = {}) => ({ type, nullable: true, ...(format && { format }), ...more });
const object = (properties, more = {}) => optional('object', undefined, { properties, ...more });
const list = (items) => optional('array', undefined, { items });
const dictionary = (additionalProperties) => optional('object', undefined, { additionalProperties });

const text = optional('string');
const int = optional('integer', 'int32');
const ints = list({ type: 'integer', format: 'int32' });
const state = { type: 'string', enum: ['Open', 'Paid', 'Shipped'] };

/** The models of e2e/interop/binding/Models.cs. `named` spells the properties. */
function models(named) {
  const address = object(named({ City: text, Zip: int }));
  const lines = list(object(named({ Sku: text, Qty: { ...int, minimum: 1, maximum: 99 }, Sizes: ints })));
  const required = (...names) => ({
    required: Object.keys(named(Object.fromEntries(names.map((name) => [name])))),
  });
  const order = named({
    Text: text,
    Count: int,
    Qty: { type: 'integer', format: 'int32', default: 0 },
    Big: optional('integer', 'int64'),
    Small: optional('integer', 'uint8'),
    Price: optional('number', 'decimal'),
    Ratio: optional('number', 'double'),
    Flag: optional('boolean'),
    Active: { type: 'boolean', default: false },
    Key: optional('string', 'uuid'),
    At: optional('string', 'date-time'),
    Stamp: optional('string', 'date-time-offset'),
    Span: optional('string', 'date-span'),
    Day: optional('string', 'date'),
    Time: optional('string', 'time'),
    State: { ...state, nullable: true },
    Level: optional('string', undefined, { enum: ['Low', 'High'], 'x-enumValues': [1, 5] }),
    Data: optional('string', 'byte'),
    Ids: ints,
    Tags: list(text),
    Address: address,
    Lines: lines,
    Notes: dictionary(text),
    Places: dictionary(address),
  });
  const person = named({
    Name: { type: 'string', maxLength: 5 },
    Age: { type: 'integer', format: 'int32', minimum: 1, maximum: 120 },
    Country: { ...text, pattern: '^[A-Z]{2}$' },
    Home: object(named({ City: { type: 'string' }, Zip: int }), required('City')),
    Lines: lines,
  });
  return {
    order: { type: 'object', properties: order },
    person: { type: 'object', properties: person, ...required('Name', 'Age') },
  };
}

const camelCase = (fields) =>
  Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [name[0].toLowerCase() + name.slice(1), value]),
  );

/** The routes that stand for the real side's controller. */
export function hostFor(conventions, culture) {
  const host = createHost({ logger: false, router: { conventions, culture, modelName: 'model' } });
  const forForms = models((fields) => fields);
  const forJson = conventions === 'aspnet-core' ? models(camelCase) : forForms;
  for (const name of ['order', 'person']) {
    host.get(`/${name}/query`, ({ input }) => input.query, { schema: { query: forForms[name] } });
    host.post(`/${name}/form`, ({ input }) => input.body, { schema: { body: forForms[name] } });
    host.post(`/${name}/json`, ({ input }) => input.body, { schema: { body: forJson[name] } });
  }
  const params = {
    big: { type: 'integer', format: 'int64' },
    key: { type: 'string', format: 'uuid' },
    state,
  };
  host.get('/path/:big/:key/:state', ({ input }) => input.params, { schema: { params } });

  host.get('/reply', () => ({
    whole: new Date('2024-03-01T10:20:30Z'),
    part: new Date('2024-03-01T10:20:30.120Z'),
    early: new Date('1960-01-01T00:00:00Z'),
    big: 2n ** 63n - 1n,
    price: new Decimal('1234567890.1234567890'),
  }));
  host.get(
    '/status/:code',
    ({ params }) => new HttpError(Number(params.code), 'No such luck.', { expose: true }),
  );
  host.addScheme('Header', () => ({
    authenticate: ({ headers }) =>
      headers.has('x-user') ? { principal: createPrincipal({ authenticationType: 'Header' }) } : undefined,
  }));
  return host.get('/private', () => '', { authorize: { roles: ['admin'] } });
}
