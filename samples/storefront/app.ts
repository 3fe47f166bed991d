import { randomBytes } from 'node:crypto';
import compression from 'compression';
import helmet from 'helmet';
import { Strategy as LocalStrategy } from 'passport-local';
import { Stage, cookieScheme, createHost, passportScheme, type Host, type HostOptions } from 'stagehost';
import { katanaTicket } from 'stagehost/aspnet';
import { AuditLog, AuditModule } from './audit.js';
import { Global } from './global.js';
import { startOldSite, type OldSite } from './old-site/server.js';
import { accountRoutes } from './routes/account.js';
import { feedbackRoutes } from './routes/feedback.js';
import { movingRoutes } from './routes/moving.js';
import { orderRoutes } from './routes/orders.js';
import { pageRoutes } from './routes/pages.js';
import { Accounts } from './services/accounts.js';
import { OrderBook, Orders } from './services/orders.js';
import { CurrentTenant, TenantMiddleware } from './tenant.js';

/** The counterpart of Startup.cs. */
export function createStorefront(options: HostOptions = {}): Host {
  const host = createHost({
    ...options,
    auth: {
      defaultScheme: 'Cookies',
      fallbackPolicy: true,
      antiforgery: { requireToken: true },
      ...options.auth,
    },
  });

  for (const service of [Accounts, AuditLog, OrderBook])
    host.services.bind<object>(service).toSelf().inSingletonScope();
  host.addScoped(CurrentTenant).addScoped(Orders);
  host.addModule(AuditModule).addApplication(Global);

  // A real migration reads this from the old app's web.config, and gives `fallback` the address of IIS.
  const machineKey = {
    validationKey: randomBytes(64).toString('hex'),
    decryptionKey: randomBytes(32).toString('hex'),
  };
  let oldSite: OldSite | undefined;
  host.addModule({
    async init({ services }) {
      oldSite = await startOldSite(services.get(OrderBook), machineKey);
      host.fallback(oldSite.url, { except: ['/content'] });
    },
    dispose: () => oldSite?.close(),
  });
  host.addInspector({ authorize: { roles: ['admin'] }, allowRolloutChanges: true });

  const ticket = katanaTicket({ machineKey });
  const passwords = new LocalStrategy((name, password, done) => {
    host.services
      .get(Accounts)
      .verify(name, password)
      .then((account) => done(null, account ?? false), done);
  });
  host.addScheme('Cookies', cookieScheme({ ticket, loginPath: '/login', accessDeniedPath: '/denied' }));
  host.addScheme('Password', passportScheme(passwords));
  host.authorize('/admin', { roles: ['admin'] }).allowAnonymous('/content');

  // The sample is served over plain HTTP, where upgrading its requests would break them.
  host.use(helmet({ contentSecurityPolicy: { directives: { upgradeInsecureRequests: null } } }), {
    name: 'helmet',
  });
  host.use(compression());
  host.use(TenantMiddleware).useStageMarker(Stage.Authenticate);

  host.serveFiles('samples/storefront/public', { prefix: '/content' });
  for (const register of [accountRoutes, pageRoutes, orderRoutes, feedbackRoutes, movingRoutes])
    register(host);
  return host;
}
