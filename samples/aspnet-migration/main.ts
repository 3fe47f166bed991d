import { resolve } from 'node:path';
import { formatStageMap } from 'stagehost';
import { visit } from '../storefront/visitors.js';
import { createShop } from './app.js';
import { startOldApp } from './old-app.js';

const PATHS = ['/', '/notes', '/customers', '/products', '/reports', '/invoices/1001', '/invoices/1002'];
const API = ['/api/products', '/api/prices/BEANS', '/api/prices/CUPS', '/api/prices/GRINDER'];

console.log('Building and starting the ASP.NET Core app…');
const oldApp = await startOldApp(resolve('.stagehost/aspnet-migration-keys'));
const host = createShop(oldApp);
const { url } = await host.listen({ port: Number(process.env.PORT || 3000) });

for (const name of ['clerk', 'admin'])
  await visit(host, '/Account/Login', { name, password: `${name}-demo` }, [...API, ...PATHS]);

console.log(`
${formatStageMap(await host.stageMap())}

Demo accounts:
  clerk / clerk-demo
  admin / admin-demo

The shop is at ${url}, in front of ASP.NET Core at ${oldApp.url}
The inspector is at ${url}/_stagehost (sign in as admin)
`);

for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => void host.close().then(() => oldApp.stop()));
