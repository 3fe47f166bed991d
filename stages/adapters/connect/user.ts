import type { Context } from '../../context/context.js';
import { ClaimTypes, Principal, anonymous, createPrincipal } from '../../context/request/principal.js';

const sources = new WeakMap<Principal, unknown>();
const shared = new WeakSet<Context>();

/**
 * Makes a principal of the kind of user object that Passport deals in. Only well-known members become claims,
 * because such objects often hold a password hash. One with no id and no name is not signed in.
 */
export function principalFromUser(user: unknown, authenticationType: string): Principal {
  if (user instanceof Principal) return user;
  if (!user) return anonymous;
  const fields = (typeof user === 'object' ? user : { name: user }) as Record<string, unknown>;
  const id = firstText(fields.id, fields.sub);
  const email = firstText(fields.email);
  const name = firstText(fields.username, fields.userName, fields.name, fields.displayName, email, id);
  const principal = createPrincipal({
    authenticationType: name === undefined ? '' : authenticationType,
    name,
    roles: [fields.roles ?? fields.role].flat().filter((role) => typeof role === 'string'),
    claims: { [ClaimTypes.NameIdentifier]: id ?? [], [ClaimTypes.Email]: email ?? [] },
  });
  sources.set(principal, user);
  return principal;
}

/** Makes `req.user` a live view of `context.user`. */
export function shareUser(context: Context): void {
  const req = context.incoming as { user?: unknown };
  const own = Object.getOwnPropertyDescriptor(req, 'user');
  if (own?.get) return;
  // Either an outer app has set the member, or middleware has deleted ours to sign the user out.
  if (own || shared.has(context)) context.user = principalFromUser(own?.value, 'Connect');
  shared.add(context);
  Object.defineProperty(req, 'user', {
    configurable: true,
    enumerable: true,
    get: () => sources.get(context.user) ?? (context.user.isAuthenticated ? context.user : undefined),
    set: (user: unknown) => (context.user = principalFromUser(user, 'Connect')),
  });
}

function firstText(...values: unknown[]): string | undefined {
  const found = values.find(
    (value) => (typeof value === 'string' && value !== '') || typeof value === 'number',
  );
  return (found as string | number | undefined)?.toString();
}
