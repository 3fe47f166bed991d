import { authHost, cookieAfter, headerScheme } from '../../auth/auth.fixture.js';
import { cookieScheme, createPrincipal, memorySessionStore } from '../../host/index.js';

export const WRITABLE = { session: 'writable' };
export const READ_ONLY = { session: 'read-only' };

export const valuesOf = (session) =>
  Object.fromEntries(session.keys().map((name) => [name, session.get(name)]));

/** `/count` adds one, `/values` reads, and `/login?name` and `/logout` have no session of their own. */
export function sessionHost(session = {}, options = {}) {
  const store = session.store ?? memorySessionStore();
  const host = authHost({ defaultScheme: 'Cookies' }, { ...options, session: { ...session, store } });
  host
    .addScheme('Cookies', cookieScheme())
    .addScheme('External', cookieScheme())
    .addScheme('Header', headerScheme());
  host.get('/count', count, WRITABLE).get('/values', ({ session }) => valuesOf(session), READ_ONLY);
  host.get('/login', signIn).get('/logout', ({ auth }) => auth.signOut());
  return Object.assign(host, { stored: async () => (await store.expired(Infinity)).length });
}

export async function count({ session }) {
  const next = (session.get('count') ?? 0) + 1;
  await new Promise(setImmediate);
  session.set('count', next);
  return next;
}

export const signIn = (context) => context.auth.signIn(createPrincipal({ name: context.query('name') }));

/** Keeps cookies between requests. */
export function browser(host) {
  const replies = [];
  const visit = async (url, more) => {
    const reply = await host.inject({ url, headers: { cookie: visit.cookie() }, ...more });
    replies.push(reply);
    return reply;
  };
  visit.cookie = () => cookieAfter(...replies);
  visit.sessionCookie = () => /\.Stagehost\.Session=[^;]+/.exec(visit.cookie())?.[0];
  visit.values = async () => (await visit('/values')).json();
  return visit;
}

export const valuesFor = async (host, cookie) =>
  (await host.inject({ url: '/values', headers: { cookie } })).json();
export const errorCodes = (host) => host.logs.flatMap(({ err }) => err?.code ?? []);
