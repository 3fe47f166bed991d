import { add, type OwinAppBuilder } from '../../stages/adapters/owin/app-builder.js';
import { owinEntry, type OwinFactory } from '../../stages/adapters/owin/middleware.js';
import type { Context } from '../../stages/context/context.js';
import type { OwinEnvironment } from '../../stages/context/owin-context.js';
import type { AuthenticateDelegate } from '../../stages/context/owin-security-keys.js';
import { Principal } from '../../stages/context/request/principal.js';
import type { Stage } from '../../stages/lifecycle.js';
import { katanaCookie } from '../aspnet/cookie-dialects.js';
import type { CookieSchemeOptions } from '../schemes/cookie-options.js';
import { startCookieTickets, type CookieTickets } from '../schemes/cookie-tickets.js';
import type { Ticket } from '../tickets/ticket.js';
import { CookieVisit, type CookieHandler } from './cookie-handler.js';
import { readOptions, type CookieAuthenticationOptions } from './cookie-options.js';
import { cookieRedirects } from './cookie-redirects.js';
import { toValidator } from './cookie-validation.js';
import { linkOf, type Link } from './host-state.js';

/** Katana's cookie middleware, on the cookie scheme's tickets. */
export function useCookieAuthentication(
  this: OwinAppBuilder,
  options: CookieAuthenticationOptions = {},
  stage: Stage = 'Authenticate',
): OwinAppBuilder {
  const { type, isActive, tickets: ticketOptions } = readOptions(options);
  const { provider = {} } = options;
  const description = { ...options.description, AuthenticationType: type };
  const redirects = cookieRedirects(options, this.prefix);
  const link = linkOf(this.group.setup.services.container);
  const scheme = isActive ? link.schemes.get(this.group.options.scheme ?? '') : undefined;
  scheme?.activeTypes.push(type);
  const replaced = new WeakMap<Context, Principal>();
  const validate = provider.onValidateIdentity && toValidator(provider.onValidateIdentity, replaced);

  let handler: CookieHandler;
  link.lateSteps.push(async (guards) => {
    if (redirects.login) guards.openLoginPage(redirects.login.path);
    const tickets = await startTickets(type, { ...ticketOptions, validate }, link);
    handler = { type, isActive, tickets, redirects, provider, announce: link.announce };
  });

  async function read(context: Context): Promise<Ticket | undefined> {
    const reading = await handler.tickets.authenticate(context);
    if (!reading) return undefined;
    if (!('failure' in reading)) {
      scheme?.readings.set(context, reading);
      return { ...reading, principal: replaced.get(context) ?? reading.principal };
    }
    const { reason, message } = reading.failure;
    // A scheme logs its own failure.
    if (!scheme)
      context.log.info({ scheme: type, reason }, `The cookie of ${type} was not accepted. ${message}`);
    else if (!scheme.readings.has(context)) scheme.readings.set(context, reading);
    return undefined;
  }

  const middleware: OwinFactory = (next) => async (env) => {
    const context = env['stagehost.Context'];
    const visit = new CookieVisit(context, handler);
    let reading: Promise<Ticket | undefined> | undefined;
    const ticket = (): Promise<Ticket | undefined> => (reading ??= read(context));
    const outer = env['security.Authenticate'];
    const delegate: AuthenticateDelegate = async (types, callback, state) => {
      if (!types) callback(null, null, description, state);
      const found = types?.includes(type) ? await ticket() : undefined;
      if (found) callback(found.principal.identities[0] ?? null, found.properties, description, state);
      await outer?.(types, callback, state);
    };
    env['security.Authenticate'] = delegate;
    try {
      if (isActive) addUser(env, await ticket());
      await next(env);
      await visit.apply();
    } finally {
      if (outer) env['security.Authenticate'] = outer;
      else delete env['security.Authenticate'];
    }
  };
  return add(this, owinEntry(middleware, [], `useCookieAuthentication(${type})`)).useStageMarker(stage);
}

function startTickets(
  name: string,
  options: CookieSchemeOptions,
  { setup, keys }: Link,
): Promise<CookieTickets> {
  return startCookieTickets(options, {
    name,
    clock: setup.clock,
    log: setup.logger.child({ scheme: name }),
    services: setup.services.container,
    requireSignIn: () => undefined,
    ticketFormat: async () => ({ ...(await keys.ticketFormat(name)), cookie: katanaCookie(name) }),
  });
}

function addUser({ 'stagehost.Context': context }: OwinEnvironment, ticket: Ticket | undefined): void {
  if (!ticket) return;
  const earlier = context.user.identities.filter((each) => each.isAuthenticated);
  context.user = new Principal([...ticket.principal.identities, ...earlier]);
  // If Authorize is over, it judged the request without this cookie, and so without the antiforgery check.
  context.handlerMapping.authorizeAgain();
}
