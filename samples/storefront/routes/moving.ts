import { HttpError, type Host } from 'stagehost';
import { Orders, PRODUCTS } from '../services/orders.js';
import { customerReport, productReport, salesReport } from '../services/reports.js';
import { reportPage } from '../views/report.js';

/** The routes that are on their way from the old site, in the order that each goes through. The inspector moves them on. */
export function movingRoutes(host: Host): void {
  // Written, and not switched on.
  host.get('/Customers.aspx', { rollout: 'legacy' }, (context) =>
    reportPage(context, customerReport(context.services.get(Orders).list())),
  );

  // The old site answers, and these run beside it to be compared.
  const products = Object.entries(PRODUCTS);
  host.get('/api/products', { rollout: 'shadow' }, () => products.map(([sku, { name }]) => ({ sku, name })));
  host.get('/api/prices/:sku', { rollout: 'shadow' }, ({ params }) => {
    const [sku, product] = products.find(([each]) => each === params.sku?.toUpperCase()) ?? [];
    if (!product) throw new HttpError(404, 'There is no such product.');
    // The fault that the comparison finds: .NET rounds half a cent to the even neighbour, and this rounds it up.
    return { sku, netCents: product.cents, vatCents: Math.round((product.cents * 9) / 100) };
  });

  // Staff first.
  host.get('/Sales.aspx', { rollout: ({ user }) => user.isInRole('admin') }, (context) =>
    reportPage(context, salesReport(context.services.get(Orders).list())),
  );

  // Three users in four, and always the same ones.
  host.get('/Products.aspx', { rollout: { share: 0.75 } }, (context) => reportPage(context, productReport()));
}
