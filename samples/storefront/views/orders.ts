import type { Context } from 'stagehost';
import { PRODUCTS, type Order } from '../services/orders.js';
import { money } from '../services/reports.js';
import { encode, render, tokenField } from './layout.js';

export async function ordersPage(context: Context, orders: readonly Order[]): Promise<void> {
  const choices = Object.entries(PRODUCTS).map(
    ([sku, { name }]) => `<option value="${sku}">${name}</option>`,
  );
  await render(
    context,
    'Orders',
    `<h1>Orders</h1>
    <div class="columns">
      <section class="card flush">
        <table>
          <thead><tr>
            <th>Order</th><th>Customer</th><th>Product</th><th class="number">Quantity</th><th class="number">Total</th><th>By</th>
          </tr></thead>
          <tbody>${orders.map(row).join('')}</tbody>
        </table>
      </section>
      <form id="new-order" class="card" novalidate>
        <h2>New order</h2>
        ${await tokenField(context)}
        <label>Customer <input name="customer"></label>
        <label>Product <select name="sku">${choices.join('')}</select></label>
        <label>Quantity <input name="quantity" type="number" value="1"></label>
        <p role="alert" class="problem" hidden></p>
        <button>Place order</button>
        <p class="hint">The route’s schema checks this form. Try a quantity of 0.</p>
      </form>
    </div>
    <script type="module" src="/content/orders.js"></script>`,
  );
}

function row({ id, customer, product, quantity, totalCents, placedBy }: Order): string {
  return `<tr><td><a href="/Invoices/${id}">#${id}</a></td><td><b>${encode(customer)}</b></td><td>${product}</td><td class="number">${quantity}</td>
    <td class="number">${money(totalCents)}</td><td>${encode(placedBy)}</td></tr>`;
}
