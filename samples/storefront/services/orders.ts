import { Context, injectable } from 'stagehost';
import { CurrentTenant } from '../tenant.js';

export const PRODUCTS = {
  BEANS: { name: 'Espresso beans, 1 kg', cents: 1850 },
  CUPS: { name: 'Paper cups, sleeve of 50', cents: 420 },
  GRINDER: { name: 'Burr grinder', cents: 38_900 },
} as const;

export interface NewOrder {
  readonly customer: string;
  readonly sku: keyof typeof PRODUCTS;
  readonly quantity: number;
}

export interface Order extends NewOrder {
  readonly id: number;
  readonly tenant: string;
  readonly product: string;
  readonly totalCents: number;
  readonly placedBy: string;
}

/** Stands in for the database: every shop's orders. */
@injectable()
export class OrderBook {
  readonly rows: Order[] = [];

  add(tenant: string, order: NewOrder, placedBy: string): Order {
    const { name: product, cents } = PRODUCTS[order.sku];
    const row = {
      ...order,
      id: 1001 + this.rows.length,
      tenant,
      product,
      totalCents: cents * order.quantity,
      placedBy,
    };
    this.rows.push(row);
    return row;
  }
}

/** The orders of this request's shop, on behalf of this request's user. */
@injectable()
export class Orders {
  constructor(
    private readonly book: OrderBook,
    private readonly tenant: CurrentTenant,
    private readonly context: Context,
  ) {}

  list(): Order[] {
    return this.book.rows.filter((order) => order.tenant === this.tenant.id).reverse();
  }

  find(id: number): Order | undefined {
    return this.list().find((order) => order.id === id);
  }

  place(order: NewOrder): Order {
    return this.book.add(this.tenant.id, order, this.context.user.name ?? 'unknown');
  }
}
