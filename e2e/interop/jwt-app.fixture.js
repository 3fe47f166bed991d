// Plain JavaScript, so that record-jwts.js can run it without a compiler.
import { createHash } from 'node:crypto';
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildApp, runApp } from './dotnet.fixture.js';

const NAME = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name';
const ROLE = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role';
const DSIG = 'http://www.w3.org/2001/04/xmldsig-more#';
const HMAC = `${DSIG}hmac-sha256`;
const RSA = `${DSIG}rsa-sha256`;
const URIS = [256, 384, 512].flatMap((bits) => [
  ['secret', `${DSIG}hmac-sha${bits}`],
  ['rsa', `${DSIG}rsa-sha${bits}`],
  ['rsa', `http://www.w3.org/2007/05/xmldsig-more#sha${bits}-rsa-MGF1`],
  [`p${bits === 512 ? 521 : bits}`, `${DSIG}ecdsa-sha${bits}`],
]);

/** Tokens to sign, by title: `claims` and `header` add to the usual ones, and `key` names one in Program.cs. */
function cases(now, x5t) {
  const rsa = (key, header, claims) => ({ key, alg: 'RS256', header, claims });
  const byUri = (claims, header) => ({ alg: HMAC, claims, header });
  return {
    'short claims': { claims: { sub: '7', role: ['sales', 'admin'] } },
    'long claims': { claims: { unique_name: undefined, sub: '7', [NAME]: 'long', [ROLE]: 'admin' } },
    'the short name before the long': { claims: { [NAME]: 'long' } },
    'the long name before the short': { first: { [NAME]: 'long' } },
    'two names': { claims: { unique_name: ['one', 'two'] } },
    'roles of all three types': { claims: { role: 'sales', roles: ['stock'], [ROLE]: 'admin' } },
    'an empty list beside a role': { claims: { roles: [], role: 'sales' } },
    'a role with a comma': { claims: { role: 'sales,admin' } },
    'sub alone': { claims: { unique_name: undefined, sub: '7' } },
    'name beside unique_name': { claims: { name: 'A Clerk' } },
    'expired a minute ago': { claims: { exp: now - 60 } },
    'an audience with a trailing slash': { claims: { aud: 'shop/' } },
    'a URI, expired': byUri({ exp: now - 3600 }),
    'a URI, with no expiry': byUri({ exp: undefined }),
    'a URI, not yet valid': byUri({ nbf: now + 1800 }),
    'a URI, from another issuer': byUri({ iss: 'https://other.test' }),
    'a URI, for another audience': byUri({ aud: 'other' }),
    'a URI, with another secret': { key: 'otherSecret', alg: HMAC },
    'a URI, with another key': { key: 'unpublished', alg: RSA, header: { kid: 'rsa' } },
    'a URI of another hash': byUri({}, { alg: `${DSIG}hmac-sha512` }),
    'a URI in upper case': byUri({}, { alg: HMAC.toUpperCase() }),
    'an HMAC URI for a published key': { ...byUri({}, { kid: 'rsa' }), scheme: 'authority' },
    'an ECDSA URI over an RSA signature': rsa('rsa', { alg: `${DSIG}ecdsa-sha256`, kid: 'rsa' }),
    'x5t alone': rsa('certificate', { x5t }),
    'x5t as the kid': rsa('certificate', { kid: x5t }),
    'x5t beside an unknown kid': rsa('certificate', { kid: 'unknown', x5t }),
    'x5t, with another key': rsa('unpublished', { x5t }),
    'the first key of a repeated kid': rsa('firstTwin', { kid: 'twin' }),
    'the second key of a repeated kid': rsa('secondTwin', { kid: 'twin' }),
    'a repeated kid, with another key': rsa('unpublished', { kid: 'twin' }),
    'no kid': rsa('secondTwin'),
    'no kid, with another key': rsa('unpublished'),
    'an unknown kid': rsa('rsa', { kid: 'unknown' }),
    "another published key's kid": rsa('firstTwin', { kid: 'rsa' }),
    'the issuer given beside the authority': rsa('rsa', { kid: 'rsa' }, { iss: 'https://second.test' }),
    'an issuer that the authority does not name': rsa('rsa', { kid: 'rsa' }, { iss: 'https://other.test' }),
  };
}

/** Has .NET sign tokens and judge them. Returns its throw-away keys, and each token with JwtBearer's answer. */
export async function askJwtBearer() {
  const assembly = await buildApp('jwt-app', 'JwtApp', { usesNuGet: true });
  const app = await runApp(assembly, await mkdtemp(join(tmpdir(), 'jwt-app-')));
  async function get(path, query, headers) {
    const response = await fetch(`${app.url}${path}?${new URLSearchParams(query)}`, { headers });
    if (!response.ok) throw new Error(`The JWT app failed at ${path}.\n${app.log()}`);
    return response.text();
  }
  const tokens = {};
  async function judge(title, token, key, scheme = /secret/i.test(key) ? 'secret' : 'authority') {
    const answer = JSON.parse(await get(`/me/${scheme}`, {}, { authorization: `Bearer ${token}` }));
    tokens[title] = { scheme, token, answer };
  }

  try {
    const { keys } = JSON.parse(await get('/keys'));
    const [certificate] = keys.find(({ x5c }) => x5c).x5c;
    const x5t = createHash('sha1').update(certificate, 'base64').digest('base64url');
    const written = [
      ...URIS.map((pair) => ['JsonWebTokenHandler', ...pair]),
      ...['JwtSecurityTokenHandler', 'JwtSecurityToken'].flatMap((writer) => [
        [writer, 'secret', HMAC],
        [writer, 'certificate', 'RS256'],
      ]),
    ];
    for (const [writer, key, alg] of written)
      await judge(`${writer}, ${key}, ${alg}`, await get(`/write/${writer}`, { key, alg }), key);

    const now = Math.floor(Date.now() / 1000);
    const usual = { iss: 'https://issuer.test', aud: 'shop', exp: now + 3600, unique_name: 'clerk' };
    for (const [title, given] of Object.entries(cases(now, x5t))) {
      const { key = 'secret', alg = 'HS256', header, first, claims, scheme } = given;
      const text = [
        { alg, ...header },
        { ...first, ...usual, ...claims },
      ]
        .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
        .join('.');
      await judge(title, `${text}.${await get('/sign', { text, key, alg })}`, key, scheme);
    }
    return { time: Date.now(), secret: await get('/secret'), keys, tokens };
  } finally {
    await app.stop();
  }
}
