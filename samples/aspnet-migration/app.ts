import { HttpError, cookieScheme, createHost, type Context, type Host, type HostOptions } from 'stagehost';
import { coreTicket } from 'stagehost/aspnet';
import type { OldApp } from './old-app.js';
import { encode, page } from './page.js';

const PRICES = new Map(Object.entries({ BEANS: 1850, CUPS: 420, GRINDER: 38_900 }));

export function createShop({ url, keyRing }: OldApp, options: HostOptions = {}): Host {
  // With the old app's keys and name, each side reads the other's sign-in cookie and antiforgery tokens.
  const shared = { keyRing, applicationName: 'Shop' };
  const host = createHost({ ...options, auth: { antiforgery: { ...shared, requireToken: true } } });
  host.addScheme('Cookies', cookieScheme({ ticket: coreTicket(shared), loginPath: '/Account/Login' }));
  host.fallback(url);
  host.addInspector({ authorize: { roles: ['admin'] }, allowRolloutChanges: true });
  host.serveFiles('samples/aspnet-migration/public', { prefix: '/content' });
  host.serveFiles('node_modules/@microsoft/signalr/dist/browser', { prefix: '/lib' });

  host.group('', { authorize: true }, (site) => {
    const notes: string[] = [];
    site.get('/notes', (context) => {
      const items = notes.map((note) => `<li>${encode(note)}</li>`).join('');
      return page(
        context,
        'Notes',
        `<ul>${items}</ul><p><a href="/">Write one on the old app’s form.</a></p>`,
      );
    });
    site.post('/notes', { schema: { body: { note: { type: 'string', maxLength: 200 } } } }, (context) => {
      notes.unshift(`${context.user.name ?? ''}: ${context.input.body.note ?? ''}`);
      notes.splice(20);
      context.response.redirect('/notes', 303);
    });
    site.post('/logout', ({ auth }) => auth.signOut('Cookies', { redirectUri: '/Account/Login' }));

    const ported = (title: string) => (context: Context) =>
      page(context, title, '<p>This is the new page.</p>');
    site.get('/customers', { rollout: 'legacy' }, ported('Customers'));
    site.get('/products', { rollout: { share: 0.75 } }, ported('Products'));
    site.get('/reports', { rollout: ({ user }) => user.isInRole('admin') }, ported('Reports'));

    site.get('/api/products', { rollout: 'shadow' }, () => [...PRICES.keys()]);
    site.get('/api/prices/:sku', { rollout: 'shadow' }, ({ params: { sku = '' } }) => {
      const netCents = PRICES.get(sku);
      if (netCents === undefined) throw new HttpError(404, 'There is no such product.');
      // The fault that the shadow run finds: .NET's Math.Round takes a half to the even neighbour, and this takes it up.
      return { sku, netCents, vatCents: Math.round((netCents * 9) / 100) };
    });
  });
  return host;
}
