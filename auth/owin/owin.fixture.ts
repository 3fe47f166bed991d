import { createPrincipal } from '../../host/index.js';
import { authHost, cookieAfter } from '../auth.fixture.js';

export const userOf = (authenticationType, name = 'clerk') => createPrincipal({ name, authenticationType });

/** A host whose `/in/:type` and `/out` go through the manager. `add` is given the host. */
export function owinHost(add, auth = {}) {
  const host = authHost(auth);
  add(host);
  host.get('/in/:type', ({ owin, params }) => owin.authentication.signIn(userOf(params.type)), {
    allowAnonymous: true,
  });
  host.get('/out', ({ owin }) => owin.authentication.signOut());
  host.get('/private', ({ user }) => user.name, { authorize: true });
  return host;
}

export async function signedIn(host, type = 'Cookies') {
  return { cookie: cookieAfter(await host.inject(`/in/${type}`)) };
}
