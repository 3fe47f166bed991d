import { HttpError, type Host } from 'stagehost';
import { trailOf } from '../audit.js';
import { Orders } from '../services/orders.js';

const newOrder = {
  type: 'object',
  required: ['customer', 'sku', 'quantity'],
  additionalProperties: false,
  properties: {
    customer: { type: 'string', minLength: 2, maxLength: 60 },
    sku: { enum: ['BEANS', 'CUPS', 'GRINDER'] },
    quantity: { type: 'integer', minimum: 1, maximum: 500 },
  },
} as const;

// `tenant` is not declared, so it is never sent.
const order = {
  type: 'object',
  properties: {
    id: { type: 'integer' },
    customer: { type: 'string' },
    product: { type: 'string' },
    quantity: { type: 'integer' },
    totalCents: { type: 'integer' },
    placedBy: { type: 'string' },
  },
} as const;

export function orderRoutes(host: Host): void {
  host.group('/api/orders', { authorize: { roles: ['sales'] } }, (api) => {
    api.get('/', { schema: { response: { 200: { type: 'array', items: order } } } }, (context) =>
      context.services.get(Orders).list(),
    );

    api.get(
      '/:id',
      { schema: { params: { id: { type: 'integer' } }, response: { 200: order } } },
      (context) => {
        const found = context.services.get(Orders).find(context.input.params.id);
        if (!found) throw new HttpError(404, 'There is no such order.');
        return found;
      },
    );

    api.post('/', { schema: { body: newOrder, response: { 201: order } } }, (context) => {
      trailOf(context).push(`Handler in ${context.stage}`);
      context.response.status(201);
      return context.services.get(Orders).place(context.input.body);
    });
  });
}
