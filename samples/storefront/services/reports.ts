import { PRODUCTS, type Order } from './orders.js';

/** Stands in for the result of a stored procedure, which the old site and the new pages both call. */
export interface Report {
  readonly title: string;
  readonly columns: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

const euros = new Intl.NumberFormat('en', { style: 'currency', currency: 'EUR' });

export function money(cents: number): string {
  return euros.format(cents / 100);
}

export function productReport(): Report {
  const rows = Object.entries(PRODUCTS).map(([sku, { name, cents }]) => [sku, name, money(cents)]);
  return { title: 'Products', columns: ['SKU', 'Product', 'Price'], rows };
}

export function customerReport(orders: readonly Order[]): Report {
  return { title: 'Customers', columns: ['Customer', 'Total'], rows: totals(orders, 'customer') };
}

export function salesReport(orders: readonly Order[]): Report {
  return { title: 'Sales', columns: ['Product', 'Total'], rows: totals(orders, 'product') };
}

function totals(orders: readonly Order[], by: 'customer' | 'product'): string[][] {
  const sums = new Map<string, number>();
  for (const order of orders) sums.set(order[by], (sums.get(order[by]) ?? 0) + order.totalCents);
  return [...sums].map(([name, cents]) => [name, money(cents)]).sort();
}
