import { bearerScheme } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { authHost } from '../auth.fixture.js';

/** Where we mean to differ from JwtBearer, and our answer. The manual names each. */
const DIFFERENCES = {
  // These two are the usual names outside .NET, and programs rely on them.
  'sub alone': { name: '7', roles: [] },
  'name beside unique_name': { name: 'A Clerk', roles: [] },
  // .NET's five minutes are there for the asking, as clockSkew.
  'expired a minute ago': 'refused',
  // RFC 7519 compares audiences exactly.
  'an audience with a trailing slash': 'refused',
  // .NET stops at the first key with that name, though the issuer vouches for both.
  'the second key of a repeated kid': { name: 'clerk', roles: [] },
};

/** Sends the tokens of `askJwtBearer` to a host that is set up as its app is, and expects the same answers. */
export async function expectJwtBearerAnswers({ time, secret, keys, tokens }) {
  const issuer = testHost().get('/keys', () => ({ keys }));
  issuer.get('/.well-known/openid-configuration', () => ({
    issuer: 'https://issuer.test',
    jwks_uri: new URL('/keys', authority).href,
  }));
  const authority = (await issuer.listen({ port: 0 })).url;

  const host = authHost({ defaultScheme: 'secret' }, { clock: () => time });
  host.addScheme('authority', bearerScheme({ authority, audience: 'shop', issuer: 'https://second.test' }));
  host.addScheme(
    'secret',
    bearerScheme({
      issuer: 'https://issuer.test',
      audience: 'shop',
      algorithms: ['HS256', 'HS384', 'HS512'],
      secret: Buffer.from(secret, 'base64'),
    }),
  );
  host.get('/me/:scheme', async ({ auth, params, response }) => {
    const { principal: user } = await auth.authenticate(params.scheme);
    const roles = ['admin', 'sales', 'stock'].filter((role) => user?.isInRole(role));
    return response.json(user ? { name: user.name ?? null, roles } : 'refused');
  });

  const [ours, theirs] = [{}, {}];
  for (const [title, { scheme, token, answer }] of Object.entries<Record<string, unknown>>(tokens)) {
    const reply = await host.inject({ url: `/me/${scheme}`, headers: { authorization: `Bearer ${token}` } });
    [ours[title], theirs[title]] = [reply.json(), answer];
  }
  expect(ours).toEqual({ ...theirs, ...DIFFERENCES });
  for (const [title, answer] of Object.entries(DIFFERENCES)) expect(theirs[title]).not.toEqual(answer);
}
