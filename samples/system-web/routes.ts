import { ClaimTypes, type Context, type Host } from 'stagehost';

/** The site's `Shop.Cart`, as JSON. */
interface Cart {
  Lines: { Product: string; Price: number }[];
}

/** The routes that have moved. */
export function addShopRoutes(host: Host): void {
  host.get('/account', { authorize: true, session: 'read-only' }, (context) => {
    const roles = context.user.findAll(ClaimTypes.Role).map(({ value }) => value);
    const lines = context.session.get<Cart>('Cart')?.Lines ?? [];
    return page(
      context,
      `<p>Roles: ${escape(roles.join(', '))}</p>
      <ul>${lines.map(({ Product }) => `<li>${escape(Product)}</li>`).join('')}</ul>
      <form method="post" action="/cart/mugs"><button>Add a mug</button></form>
      <form method="post" action="/logout"><button>Log out</button></form>`,
    );
  });

  host.post('/cart/mugs', { authorize: true, session: 'writable' }, ({ session, response }) => {
    const cart = session.get<Cart>('Cart') ?? { Lines: [] };
    cart.Lines.push({ Product: 'Mug', Price: 4.25 });
    session.set('Cart', cart);
    response.redirect('/account', 303);
  });

  // The rules in admin/web.config guard this.
  host.get('/admin/stock', (context) => page(context, '<p>There are 12 mugs in stock.</p>'));

  host.post('/logout', { session: 'writable' }, async ({ auth, session }) => {
    session.abandon();
    await auth.signOut(undefined, { redirectUri: '/account' });
  });
}

function page({ response, user }: Context, main: string): unknown {
  return response.html(`<!doctype html>
    <html lang="en">
    <meta charset="utf-8" />
    <title>Coffee shop</title>
    <body style="font: 16px system-ui; max-width: 40rem; margin: 2rem auto">
      <header style="background: #2f7d32; color: white; padding: 1rem">
        Served by Node. Signed in as ${escape(user.name ?? '')}
      </header>
      <p><a href="/">Shop</a> · <a href="/cart.aspx">Cart</a> · <a href="/admin/">Admin</a> · <a href="/account">Account</a></p>
      <main>${main}</main>
    </body>
    </html>`);
}

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
