import { createHost, type Host, type HostOptions } from 'stagehost';
import { addIdentity, verifyPassword } from 'stagehost/aspnet';
import { encode } from '../aspnet-migration/page.js';
import type { OldApp } from './old-app.js';
import { loginPage, page } from './pages.js';
import { Users } from './users.js';

const INVALID = 'Invalid login attempt.';
const LOGIN_FORM = {
  email: { type: 'string' },
  password: { type: 'string' },
  remember: { type: 'boolean' },
} as const;

export function createSite({ url, keyRing, database }: OldApp, options: HostOptions = {}): Host {
  const users = new Users(database);
  const host = createHost(options).fallback(url);
  host.addApplication({
    Application_End: () => {
      users.close();
    },
  });
  const identity = addIdentity(host, {
    keyRing,
    applicationName: 'Site',
    findUser: (id) => users.findById(id),
    validationInterval: 0,
  });

  host.get('/Identity/Account/Login', (context) => loginPage(context));
  host.post(
    '/Identity/Account/Login',
    { antiforgery: true, schema: { body: LOGIN_FORM } },
    async (context) => {
      const { email = '', password = '', remember } = context.input.body;
      const hash = users.findByName(email.trim())?.PasswordHash;
      const isRight = await verifyPassword(hash, password);
      // The row is read again, so that guesses which were sent at once still stop at the limit.
      const user = users.findByName(email.trim());
      if (!user?.EmailConfirmed) return loginPage(context, INVALID);
      if (users.isLockedOut(user)) return context.response.redirect('/Identity/Account/Lockout');
      if (!isRight || user.PasswordHash !== hash) {
        users.countFailure(user);
        return loginPage(context, INVALID);
      }
      // Wrong codes count as failures too, so a password alone must not reset the count.
      if ((await identity.signIn(context, user, { isPersistent: remember })) === 'signed-in')
        users.resetFailures(user);
      return undefined;
    },
  );
  host.post('/Identity/Account/Logout', { antiforgery: true }, (context) => identity.signOut(context));

  host.get('/hello', { authorize: true }, (context) =>
    page(
      context,
      'Hello',
      `<p>You are ${encode(context.user.name ?? '')}.</p><a href="/">Back to the old app</a>`,
    ),
  );
  // The old app's profile page shows this message, once.
  host.get('/message', { authorize: true }, ({ tempData, response }) => {
    tempData.set('StatusMessage', 'This message was set in Node.');
    return response.redirect('/Identity/Account/Manage');
  });
  return host;
}
