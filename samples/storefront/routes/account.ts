import type { Host } from 'stagehost';
import { loginPage } from '../views/login.js';
import { messagePage } from '../views/message.js';

export function accountRoutes(host: Host): void {
  host.get('/login', (context) => loginPage(context));

  // `antiforgery: true` asks for the token although nobody is signed in yet.
  host.post('/login', { antiforgery: true }, async (context) => {
    const { principal } = await context.auth.authenticate('Password');
    if (!principal) return loginPage(context, 'That user name and password do not match.');
    await context.auth.signIn(principal, { redirectUri: context.query('ReturnUrl') ?? '/' });
  });

  host.post('/logout', (context) => context.auth.signOut('Cookies', { redirectUri: '/login' }));

  host.get('/denied', (context) =>
    messagePage(
      context,
      403,
      'That area is for administrators',
      'Sign out, then sign in as admin to see it.',
    ),
  );
}
