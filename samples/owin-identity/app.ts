import { randomUUID } from 'node:crypto';
import { createHost, owinScheme, securityStampValidator } from 'stagehost';
import type { Context, Host, HostOptions } from 'stagehost';
import { coreTicket, hashPassword } from 'stagehost/aspnet';
import {
  APPLICATION_COOKIE,
  Database,
  SignInManager,
  UserManager,
  perContext,
  type User,
} from './identity.js';

/** Every app that shares the cookie must agree on these two, on the key folder and on the cookie's name. */
const applicationName = 'SharedShop';
const SCHEME = 'SharedCookie';

export function createApp(options: HostOptions = {}, keyRing = '.stagehost/shared-keys'): Host {
  const host = createHost({ ...options, auth: { keyRing, applicationName } });
  const users: User[] = [];
  host.addApplication({
    async Application_Start() {
      users.push({
        name: 'clerk',
        passwordHash: await hashPassword('clerk-demo'),
        securityStamp: randomUUID(),
      });
    },
  });

  host.addScheme(
    SCHEME,
    owinScheme((app) => {
      app.createPerOwinContext(() => new Database(users));
      app.createPerOwinContext((env) => new UserManager(perContext(env, Database)));
      app.createPerOwinContext((env) => new SignInManager(perContext(env, UserManager), env.authentication));
      app.useCookieAuthentication({
        authenticationType: APPLICATION_COOKIE,
        loginPath: '/Account/Login',
        // Leave `generateKeys` out when the ASP.NET app looks after the keys.
        ticketDataFormat: coreTicket({
          keyRing,
          applicationName,
          scheme: SCHEME,
          katana: true,
          generateKeys: true,
        }),
        provider: {
          onValidateIdentity: securityStampValidator({
            interval: 30 * 60_000,
            currentStamp: ({ name }, { owin }) => perContext(owin, UserManager).find(name)?.securityStamp,
            regenerate: ({ name }, { owin }) => perContext(owin, UserManager).createIdentity(name),
          }),
        },
      });
    }),
  );
  host.authorize('/');

  host.get('/', async (context) =>
    page(
      context,
      `<p>Signed in as ${escapeHtml(context.user.name ?? '')}.</p>
      <button formaction="/Account/Logout">Log out</button>
      <button formaction="/Account/LogoutEverywhere">Log out everywhere</button>`,
    ),
  );

  host.get('/Account/Login', (context) => loginPage(context, ''));

  host.post('/Account/Login', { antiforgery: true }, async (context) => {
    const form = await context.formData();
    const field = (name: string): string => [form.get(name)].find((value) => typeof value === 'string') ?? '';
    const manager = perContext(context.owin, SignInManager);
    if (!(await manager.passwordSignIn(field('name'), field('password'), form.has('remember'))))
      return loginPage(context, 'That name and password do not match.');
    // While the status is 200, the cookie middleware follows a local ReturnUrl.
    return context.query('ReturnUrl')
      ? context.response.html('<a href="/">Continue</a>')
      : context.response.redirect('/');
  });

  host.post('/Account/Logout', { antiforgery: true }, logOut);

  host.post('/Account/LogoutEverywhere', { antiforgery: true }, (context) => {
    perContext(context.owin, UserManager).updateSecurityStamp(context.user.name);
    logOut(context);
  });
  return host;
}

function logOut({ owin, response }: Context): void {
  owin.authentication.signOut(APPLICATION_COOKIE);
  response.redirect('/');
}

function loginPage(context: Context, notice: string): Promise<unknown> {
  return page(
    context,
    `<p>${notice}</p>
    <label>Name <input name="name" autocomplete="username"></label>
    <label>Password <input name="password" type="password" autocomplete="current-password"></label>
    <label><input name="remember" type="checkbox"> Remember me</label>
    <button>Log in</button>`,
  );
}

async function page(context: Context, fields: string): Promise<unknown> {
  const token = await context.auth.antiforgeryToken();
  return context.response.html(`<!doctype html><html lang="en"><title>OWIN Identity</title>
    <form method="post"><input type="hidden" name="__RequestVerificationToken" value="${token}">${fields}</form>`);
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}
