import { injectable, type Context, type Next } from 'stagehost';
import { trailOf } from './audit.js';

/** Which shop the request is for. It is scoped, so the middleware and the services of one request share it. */
@injectable()
export class CurrentTenant {
  id = 'harbour';
  name = 'Harbour Coffee Supply';
}

/** Picks the shop from the host name: try `hillside.localhost`. It is marked to run in Authenticate. */
@injectable()
export class TenantMiddleware {
  async invoke(context: Context, next: Next): Promise<void> {
    const tenant = context.services.get(CurrentTenant);
    if (context.host.startsWith('hillside.'))
      Object.assign(tenant, { id: 'hillside', name: 'Hillside Roasters' });
    trailOf(context).push(`Tenant in ${context.stage}`);
    await next();
    trailOf(context).push('Tenant resumed');
  }
}
