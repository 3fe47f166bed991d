// What every contender serves, so that all do the same work.

export const LAYERS = 10;

export const params = { type: 'object', properties: { id: { type: 'integer' } }, required: ['id'] };

export const order = {
  type: 'object',
  properties: {
    id: { type: 'integer' },
    customer: { type: 'string' },
    status: { type: 'string' },
    total: { type: 'number' },
    paid: { type: 'boolean' },
  },
};

export const findOrder = (id, customer = 'Pier Cafe') => ({
  id,
  customer,
  status: 'open',
  total: 222.5,
  paid: false,
});

export const basket = {
  type: 'object',
  required: ['customer', 'lines'],
  properties: {
    customer: { type: 'string', maxLength: 60 },
    lines: {
      type: 'array',
      items: {
        type: 'object',
        required: ['sku', 'quantity'],
        properties: {
          sku: { type: 'string' },
          quantity: { type: 'integer', minimum: 1 },
          note: { type: 'string' },
        },
      },
    },
  },
};

export const BASKET = JSON.stringify({
  customer: 'Pier Cafe',
  lines: Array.from({ length: 14 }, (_, at) => ({
    sku: `SKU-${1000 + at}`,
    quantity: at + 1,
    note: 'Leave it at the kitchen door.',
  })),
});

export const placeOrder = ({ customer, lines }) => findOrder(lines.length, customer);

/** Runs a contender: `node <file> <work> <port> [upstream]`. */
export async function serve(works) {
  const [name, port, upstream] = process.argv.slice(2);
  await works[name](Number(port), upstream);
}
