import { createHmac, generateKeyPairSync, sign as signBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { SignJWT, UnsecuredJWT } from 'jose';
import { bearerScheme, cookieScheme } from '../../host/index.js';
import { deferred, testHost } from '../../host/testing/hosts.fixture.js';
import { HTML, MINUTE, START, authHost, clerk, cookieAfter, statusOf, whoIs } from '../auth.fixture.js';
import { expectJwtBearerAnswers } from './jwt-bearer.fixture.js';

const secret = 's'.repeat(32);
const base = { issuer: 'https://issuer.test', audience: 'shop' };
const hmac = { ...base, algorithms: ['HS256'], secret };
const claims = { iss: base.issuer, aud: 'shop', sub: 'clerk', exp: START / 1000 + 86_400 };
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const site = (options) => authHost().addScheme('Bearer', bearerScheme(options));

function sign(extra = {}, key = Buffer.from(secret), header = { alg: 'HS256' }) {
  return new SignJWT({ ...claims, ...extra }).setProtectedHeader(header).sign(key);
}

function keyPair(kid) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const jwk = { ...publicKey.export({ format: 'jwk' }), kid };
  return { publicKey, jwk, token: sign({}, privateKey, { alg: 'ES256', kid }) };
}

test('a JWT gives its name, roles and scopes to policies', async () => {
  const host = site(hmac).authorize('/me', { roles: ['sales'], claims: { scope: 'write' } });
  const token = await sign({ name: 'Clerk', roles: ['sales'], scope: 'read write', address: { a: 1 } });
  expect(await whoIs(host, { authorization: `bearer  ${token}` })).toEqual({ name: 'Clerk' });
  expect(await statusOf(host, '/me', bearer(await sign({ role: 'sales', scope: 'write' })))).toBe(200);
  expect(await statusOf(host, '/me', bearer(await sign({ role: 'sales', scope: 'writer' })))).toBe(403);
});

test.each([
  ['expired', () => sign({ exp: START / 1000 })],
  ['no-expiry', () => sign({ exp: undefined })],
  ['not-yet-valid', () => sign({ nbf: START / 1000 + 60 })],
  ['wrong-issuer', () => sign({ iss: 'https://other.test' })],
  ['wrong-audience', () => sign({ aud: undefined })],
  ['bad-signature', () => sign({}, Buffer.alloc(32))],
  ['wrong-algorithm', () => sign({}, undefined, { alg: 'HS512' })],
  ['wrong-algorithm', () => new UnsecuredJWT(claims).encode()],
  ['malformed', async () => (await sign()).slice(0, 40)],
  ['malformed', () => ''],
  ['oversized', () => 'a'.repeat(40_000)],
])('a token that is %s is anonymous, with that reason', async (reason, make) => {
  const host = site(hmac);
  expect(await whoIs(host, bearer(await make()))).toEqual({ reason });
  expect(JSON.stringify(host.logs)).toContain(reason);
  expect(JSON.stringify(host.logs)).not.toContain('eyJ');
});

test('challenges follow RFC 6750', async () => {
  const host = site({ ...hmac, realm: 'shop' }).authorize('/', { roles: ['admin'] });
  const challengeFor = async (headers) => {
    const reply = await host.inject({ url: '/', headers });
    return `${reply.statusCode} ${reply.headers['www-authenticate']}`;
  };
  expect(await challengeFor({ authorization: 'Basic YTpi' })).toBe('401 Bearer realm="shop"');
  expect(await challengeFor(bearer(await sign({ exp: 1 })))).toBe(
    '401 Bearer realm="shop", error="invalid_token", error_description="The token has expired"',
  );
  expect(await challengeFor(bearer(await sign()))).toBe(
    '403 Bearer realm="shop", error="insufficient_scope"',
  );
});

test.each([
  ['Cookies', 'Bearer'],
  ['Bearer', 'Cookies'],
])('%s and %s together give a call 401, a page 302 and the wrong user 403', async (...schemes) => {
  const host = authHost({ defaultScheme: 'Cookies' }).authorize('/admin', { schemes, roles: ['admin'] });
  host.addScheme('Cookies', cookieScheme({ loginPath: '/login' })).addScheme('Bearer', bearerScheme(hmac));
  host.get('/login', (context) => context.auth.signIn(clerk)).get('/admin', () => 'ok');
  const call = await host.inject({ url: '/admin', headers: { accept: 'application/json' } });
  expect([call.statusCode, call.headers['www-authenticate']]).toEqual([401, 'Bearer']);
  expect(await statusOf(host, '/admin', HTML)).toBe(302);
  expect(await statusOf(host, '/admin', { ...HTML, cookie: cookieAfter(await host.inject('/login')) })).toBe(
    403,
  );
  expect(await statusOf(host, '/admin', bearer(await sign({ roles: ['admin'] })))).toBe(200);
});

test('a public key is taken as PEM, JWK or KeyObject, and never as an HMAC secret', async () => {
  const { publicKey, jwk, token } = keyPair('a');
  const pem = publicKey.export({ format: 'pem', type: 'spki' });
  for (const key of [pem, jwk, publicKey]) {
    const host = site({ ...base, algorithms: ['ES256'], key });
    expect(await whoIs(host, bearer(await token))).toEqual({ name: 'clerk' });
    expect(await whoIs(host, bearer(await sign({}, Buffer.from(pem))))).toEqual({
      reason: 'wrong-algorithm',
    });
  }
});

test('published keys rotate, are fetched sparingly, and their outage is a 503', async () => {
  const [first, second, third] = ['a', 'b', 'c'].map(keyPair);
  let keys = [first.jwk];
  let fetches = 0;
  const issuer = testHost().get(
    '/keys',
    ({ response }) => (fetches++, keys ? { keys } : response.status(500).send()),
  );
  const jwksUrl = new URL('/keys', (await issuer.listen({ port: 0 })).url);
  const host = site({ ...base, algorithms: ['ES256'], jwksUrl });
  const ask = async ({ token }) => whoIs(host, bearer(await token));

  expect(await Promise.all([ask(first), ask(first)])).toEqual([{ name: 'clerk' }, { name: 'clerk' }]);
  expect([await ask(second), fetches]).toEqual([{ reason: 'unknown-key' }, 1]);
  keys = [second.jwk];
  host.advance(MINUTE);
  expect([await ask(second), await ask(first), fetches]).toEqual([
    { name: 'clerk' },
    { reason: 'unknown-key' },
    2,
  ]);

  keys = undefined;
  host.advance(20 * MINUTE);
  expect(await ask(second)).toEqual({ name: 'clerk' });
  expect(await statusOf(host, '/me', bearer(await third.token))).toBe(503);
  host.advance(60 * MINUTE);
  expect(await statusOf(host, '/me', bearer(await second.token))).toBe(503);
});

test('once the issuer has failed, known keys serve without waiting for it', async () => {
  const { jwk, token } = keyPair('a');
  const hanging = deferred();
  const answers = [() => ({ keys: [jwk] }), ({ response }) => response.status(500).send(), () => hanging];
  const issuer = testHost().get('/keys', (context) => answers.shift()(context));
  const jwksUrl = new URL('/keys?code=hidden', (await issuer.listen({ port: 0 })).url);
  const host = site({ ...base, algorithms: ['ES256'], jwksUrl });
  for (let turn = 0; turn < 3; turn++) {
    expect(await whoIs(host, bearer(await token))).toEqual({ name: 'clerk' });
    host.advance(11 * MINUTE);
  }
  expect(host.logs.filter(({ msg }) => /could not be fetched/.test(msg))).toHaveLength(1);
  expect(JSON.stringify(host.logs)).not.toContain('hidden');
  hanging.resolve({ keys: [jwk] });
});

test("recorded tokens from .NET get JwtBearer's answers", () =>
  expectJwtBearerAnswers(
    JSON.parse(readFileSync(new URL('fixtures/jwt-bearer.json', import.meta.url), 'utf8')),
  ));

describe('an algorithm named by URI', () => {
  const DSIG = 'http://www.w3.org/2001/04/xmldsig-more#';
  const hmacOf =
    (hash, key = secret) =>
    (text) =>
      createHmac(hash, key).update(text).digest();
  function token(name, signer, header = {}) {
    const parts = [{ alg: DSIG + name, ...header }, claims];
    const text = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
    return `${text}.${signer(Buffer.from(text)).toString('base64url')}`;
  }
  const good = token('hmac-sha256', hmacOf('sha256'));

  test.each([
    [{ name: 'clerk' }, good],
    [{ reason: 'wrong-algorithm' }, token('hmac-sha512', hmacOf('sha512'))],
    [{ reason: 'wrong-algorithm' }, token('hmac-md5', hmacOf('md5'))],
    [{ reason: 'bad-signature' }, token('hmac-sha256', () => Buffer.alloc(0))],
    [{ reason: 'bad-signature' }, token('hmac-sha256', (text) => hmacOf('sha256')(text).subarray(0, 16))],
    [{ reason: 'malformed' }, token('hmac-sha256', hmacOf('sha256'), { crit: ['other'], other: 1 })],
    [{ reason: 'malformed' }, `${good}!`],
    [{ reason: 'malformed' }, `${good}.a.b`],
  ])('gives %j (%#)', async (expected, text) => {
    expect(await whoIs(site(hmac), bearer(text))).toEqual(expected);
  });

  test.each([
    [{ name: 'clerk' }, 'RS256', 'rsa-sha256', 'rsa', { modulusLength: 2048 }],
    [{ reason: 'malformed' }, 'RS256', 'rsa-sha256', 'rsa', { modulusLength: 1024 }],
    [{ reason: 'malformed' }, 'RS256', 'rsa-sha256', 'ec', { namedCurve: 'P-256' }],
    [{ reason: 'malformed' }, 'ES256', 'ecdsa-sha256', 'ec', { namedCurve: 'P-384' }],
  ])('gives %j as %s, %s, with an %s key of %j', async (expected, algorithm, name, type, options) => {
    const { publicKey, privateKey } = generateKeyPairSync(type, options);
    const key = publicKey.export({ format: 'pem', type: 'spki' });
    const host = site({ ...base, algorithms: [algorithm], key });
    const signer = (text) => signBytes('sha256', text, { key: privateKey, dsaEncoding: 'ieee-p1363' });
    expect(await whoIs(host, bearer(token(name, signer)))).toEqual(expected);
    const forged = token('hmac-sha256', hmacOf('sha256', key));
    expect(await whoIs(host, bearer(forged))).toEqual({ reason: 'wrong-algorithm' });
  });
});

test('nameClaim and roleClaim leave the other claims without meaning', async () => {
  const host = site({ ...hmac, nameClaim: 'email', roleClaim: 'groups' }).authorize('/me', {
    roles: ['sales'],
  });
  const token = await sign({ unique_name: 'clerk', email: 'a@shop.test', groups: 'sales' });
  expect(await whoIs(host, bearer(token))).toEqual({ name: 'a@shop.test' });
  expect(await statusOf(host, '/me', bearer(await sign({ role: 'sales' })))).toBe(403);
});

describe('an authority', () => {
  const [first, second] = ['a', 'b'].map(keyPair);

  async function discovering(options = {}) {
    const published = { metadata: {}, keys: [first.jwk], fetches: 0 };
    const issuer = testHost().get('/keys', () => ({ keys: published.keys }));
    issuer.get('/moved', ({ response }) => response.redirect('/keys'));
    issuer.get('/tenant/.well-known/openid-configuration', () => {
      published.fetches++;
      return { issuer: base.issuer, jwks_uri: at('/keys'), ...published.metadata };
    });
    const { url } = await issuer.listen({ port: 0 });
    const at = (path) => new URL(path, url).href;
    return { published, at, host: site({ authority: at('/tenant/'), audience: 'shop', ...options }) };
  }

  test('is asked at the first token, and again for a new key', async () => {
    const { published, host } = await discovering();
    expect([await whoIs(host, {}), published.fetches]).toEqual([{}, 0]);
    expect(await whoIs(host, bearer(await first.token))).toEqual({ name: 'clerk' });
    published.keys = [second.jwk];
    expect(await whoIs(host, bearer(await second.token))).toEqual({ reason: 'unknown-key' });
    host.advance(MINUTE);
    expect([await whoIs(host, bearer(await second.token)), published.fetches]).toEqual([
      { name: 'clerk' },
      2,
    ]);
  });

  test('is held to the algorithms that are given', async () => {
    const { host } = await discovering({ algorithms: ['RS256'] });
    expect(await whoIs(host, bearer(await first.token))).toEqual({ reason: 'wrong-algorithm' });
  });

  test('lends no key that is for something else, and a broken one spoils no other', async () => {
    const { published, host } = await discovering();
    const unfit = [{ use: 'enc' }, { alg: 'ES384' }, { key_ops: ['encrypt'] }];
    const broken = [null, { ...first.jwk, x: 'AA' }, { kid: 'a', kty: 'EC', x5c: ['junk'] }];
    const alg = 'http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256';
    published.keys = [...broken, ...unfit.map((each) => ({ ...second.jwk, ...each })), { ...first.jwk, alg }];
    expect(await whoIs(host, bearer(await first.token))).toEqual({ name: 'clerk' });
    expect(await whoIs(host, bearer(await second.token))).toEqual({ reason: 'unknown-key' });
  });

  test.each([
    ['no issuer', () => ({ issuer: '' })],
    ['no keys', () => ({ jwks_uri: undefined })],
    [
      'keys that do not come by https',
      () => ({ jwks_uri: `data:,${JSON.stringify({ keys: [first.jwk] })}` }),
    ],
    ['keys that redirect', (at) => ({ jwks_uri: at('/moved') })],
  ])('with %s gives 503 until it is mended', async (_title, metadata) => {
    const { published, at, host } = await discovering();
    published.metadata = metadata(at);
    expect(await statusOf(host, '/me', bearer(await first.token))).toBe(503);
    published.metadata = {};
    host.advance(MINUTE);
    expect(await whoIs(host, bearer(await first.token))).toEqual({ name: 'clerk' });
  });
});

test('an opaque token is issued by signIn, expires, and is no cookie', async () => {
  const host = authHost({ defaultScheme: 'Bearer' }).addScheme('Bearer', bearerScheme({ ticket: true }));
  host.addScheme('Cookies', cookieScheme());
  host.get('/token', (context) => context.auth.signIn(clerk, { scheme: context.query('as') }));
  const issued = (await host.inject('/token')).json();
  expect(issued).toEqual({ token_type: 'Bearer', access_token: expect.any(String), expires_in: 3600 });
  expect(await whoIs(host, bearer(issued.access_token))).toEqual({ name: 'clerk' });
  const ticket = cookieAfter(await host.inject('/token?as=Cookies')).split('=')[1];
  expect(await whoIs(host, bearer(ticket))).toEqual({ reason: 'bad-signature' });
  host.advance(60 * MINUTE);
  expect(await whoIs(host, bearer(issued.access_token))).toEqual({ reason: 'expired' });
});

test.each([
  [{ issuer: undefined }, /needs issuer/],
  [{ audience: '' }, /needs audience/],
  [{ algorithms: [] }, /needs algorithms/],
  [{ algorithms: ['none'] }, /"none"/],
  [{ algorithms: ['HS256', 'RS256'] }, /"RS256"/],
  [{ clockSkew: '5s' }, /clockSkew is in milliseconds/],
  [{ secret: 'short' }, /32 bytes/],
  [{ secret: undefined }, /exactly one/],
  [{ secret: undefined, algorithms: ['RS256'], key: 'junk' }, /not a public key/],
  [{ secret: undefined, algorithms: ['RS256'], jwksUrl: 'http://issuer.test/keys' }, /https/],
  [{ authority: 'https://issuer.test' }, /exactly one/],
  [{ secret: undefined, authority: 'https://issuer.test' }, /"HS256"/],
  [
    { secret: undefined, algorithms: undefined, authority: 'http://issuer.test' },
    /authority must be an https/,
  ],
  [
    { secret: undefined, algorithms: undefined, authority: 'https://issuer.test', audience: [] },
    /needs audience/,
  ],
])('%j is a start-up error', async (change, message) => {
  await expect(site({ ...hmac, ...change }).start()).rejects.toThrow(message);
});
