import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { katanaTicket, type MachineKey } from 'stagehost/aspnet';
import { PRODUCTS, type OrderBook } from '../services/orders.js';
import { customerReport, productReport, salesReport, type Report } from '../services/reports.js';
import { gridView, masterPage, notFoundPage } from './master-page.js';

export interface OldSite {
  readonly url: string;
  close(): void;
}

/**
 * Stands in for the Web Forms site on IIS, so that the sample needs no .NET. It is a server of its own, and shares
 * with the storefront only what a real one would: the database, and the machine key that opens the sign-in cookie.
 */
export async function startOldSite(book: OrderBook, machineKey: MachineKey): Promise<OldSite> {
  const tickets = katanaTicket({ machineKey, authenticationType: 'Cookies' });

  async function userOf({ headers }: IncomingMessage): Promise<string | undefined> {
    const [, cookie = ''] = /(?:^|; )\.AspNet\.Cookies=([^;]+)/.exec(headers.cookie ?? '') ?? [];
    try {
      const { principal, properties } = await tickets.unprotect(cookie);
      return Date.parse(properties['.expires'] ?? '') > Date.now() ? principal.name : undefined;
    } catch {
      return undefined;
    }
  }

  async function answer(req: IncomingMessage, res: ServerResponse): Promise<unknown> {
    const user = await userOf(req);
    if (user === undefined) return res.writeHead(302, { location: '/login' }).end();
    const [path = ''] = (req.url ?? '').toLowerCase().split('?');
    const tenant = String(req.headers['x-forwarded-host']).startsWith('hillside.') ? 'hillside' : 'harbour';

    const data = webApi(path);
    if (data) return res.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(data));
    const report = reportAt(path, book, tenant);
    res.writeHead(report ? 200 : 404, { 'content-type': 'text/html; charset=utf-8' });
    return res.end(report ? masterPage(report.title, user, gridView(report)) : notFoundPage());
  }

  const server = createServer((req, res) => void answer(req, res));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}

function reportAt(path: string, book: OrderBook, tenant: string): Report | undefined {
  const orders = book.rows.filter((order) => order.tenant === tenant);
  if (path === '/customers.aspx') return customerReport(orders);
  if (path === '/products.aspx') return productReport();
  if (path === '/sales.aspx') return salesReport(orders);
  if (path === '/suppliers.aspx') {
    const rows = [
      ['Quayside Importers', 'Beans'],
      ['Northern Paper Mill', 'Cups'],
    ];
    return { title: 'Suppliers', columns: ['Supplier', 'Supplies'], rows };
  }
  const [, id, isDelivery] = /^\/invoices\/(\d+)(\/delivery)?$/.exec(path) ?? [];
  const order = orders.find((each) => each.id === Number(id));
  if (!order) return undefined;
  if (!isDelivery) return { ...customerReport([order]), title: `Invoice ${order.id}` };
  return {
    title: 'Delivery note',
    columns: ['Product', 'Quantity'],
    rows: [[order.product, String(order.quantity)]],
  };
}

function webApi(path: string): object | undefined {
  const products = Object.entries(PRODUCTS);
  if (path === '/api/products') return products.map(([sku, { name }]) => ({ name, sku }));
  const [sku, product] = products.find(([each]) => path === `/api/prices/${each.toLowerCase()}`) ?? [];
  return product && { sku, netCents: product.cents, vatCents: roundToEven((product.cents * 9) / 100) };
}

/** .NET's `Math.Round`. */
function roundToEven(value: number): number {
  return value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}
