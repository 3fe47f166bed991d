import type { Host } from 'stagehost';
import { AuditLog } from '../audit.js';
import { Orders } from '../services/orders.js';
import { auditPage } from '../views/audit.js';
import { ordersPage } from '../views/orders.js';

export function pageRoutes(host: Host): void {
  host.get('/', (context) => context.response.redirect('/orders'));
  host.get('/orders', (context) => ordersPage(context, context.services.get(Orders).list()));
  host.get('/admin', (context) => auditPage(context, context.services.get(AuditLog).entries));
}
