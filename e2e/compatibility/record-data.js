// Has a release store one of everything, then start again and read it. A case is the requests that read one thing,
// each with the release's own reply. The checks here keep a failure from being recorded as the right answer.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { HOUR, OPENED_AT, readProgress, RECORDED_AT, send, startApp } from './app.js';

const ID = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/nameidentifier';
const zoe = {
  authenticationType: 'Password',
  name: 'Zoë 日本',
  roles: ['admin', 'clerk'],
  bootstrapContext: 'the first token',
  actor: { authenticationType: 'Service', name: 'gateway' },
  claims: [
    { type: ID, value: '42' },
    { type: 'empty', value: '' },
    {
      type: 'age',
      value: '37',
      valueType: 'integer',
      issuer: 'HR',
      originalIssuer: 'Census',
      properties: { unit: 'years' },
    },
  ],
};
const badge = {
  authenticationType: 'Badge',
  nameType: 'holder',
  roleType: 'door',
  name: 'Z',
  roles: ['east'],
};
// Hashes, because Katana compresses its tickets.
const filler = Array.from({ length: 110 }, (_, at) =>
  createHash('sha256').update(String(at)).digest('base64'),
);
const large = { name: zoe.name, claims: { filler: filler.join('') } };
const properties = { isPersistent: true, allowRefresh: true, items: { userData: 'a|b=ç', empty: '' } };

/** These belong to one exchange, and are never stored. */
const PASSING_HEADERS = ['connection', 'date', 'keep-alive', 'transfer-encoding', 'x-request-id'];

const cookiesOf = ({ headers }) => (headers['set-cookie'] ?? []).map((line) => line.split(';')[0]);
const withCookies = (...replies) => ({ cookie: replies.flatMap(cookiesOf).join('; ') });

/** `copyStored` runs between the two, because reading changes counters and expiries. */
export async function recordData(entryPoints, place, copyStored) {
  async function withApp(now, work) {
    const { host, close } = await startApp(entryPoints, place, now);
    return work(host).finally(close);
  }
  const plans = await withApp(RECORDED_AT, async (host) => {
    const call = async (url, headers, body) => {
      const reply = await send(host, { method: body ? 'POST' : 'GET', url, headers, body });
      assert.ok(reply.status < 400, `${url} answered ${reply.status}`);
      return reply;
    };
    const user = await call('/sign-in/Own', {}, { identities: [zoe] });
    const all = {};
    for (const store of [tickets, antiforgery, oauth, sessions, cache, rollouts])
      Object.assign(all, await store(call, user, host));
    return all;
  });

  const stored = await copyStored();
  return withApp(OPENED_AT, async (host) => {
    const progress = await readProgress(host);
    assert.ok(progress.requests.node && progress.requests.legacy && progress.unmigrated.length, 'No counts');
    const cases = {};
    for (const [name, steps] of Object.entries(plans)) {
      cases[name] = [];
      for (const { check, hasHeaders, ...request } of steps) {
        const { status, headers, body } = await send(host, request);
        assert.ok(check(body, status), `${name}: ${request.url} answered ${status} ${JSON.stringify(body)}`);
        const kept = Object.entries(headers).filter(
          ([name]) => hasHeaders && !PASSING_HEADERS.includes(name),
        );
        cases[name].push({ request, status, headers: Object.fromEntries(kept), body });
      }
    }
    return { ...stored, progress, cases };
  });
}

async function tickets(call) {
  const plans = {};
  async function signIn(name, scheme, identities) {
    const reply = await call(`/sign-in/${scheme}`, {}, { identities, properties });
    const token = reply.body.access_token;
    const headers = token ? { authorization: `Bearer ${token}` } : withCookies(reply);
    const check = (body) => body.identities?.[0].claims.some(({ value }) => value === zoe.name);
    plans[name] = [{ url: `/ticket/${scheme}`, headers, check }];
    return reply;
  }
  for (const scheme of ['Own', 'OwnStored', 'OwnLimited', 'Core', 'CoreCertificate'])
    await signIn(`sign-in cookie: ${scheme}`, scheme, [zoe, badge]);
  for (const scheme of ['CoreForKatana', 'Katana', 'KatanaStored', 'Forms', 'Forms20', 'Owin'])
    await signIn(`sign-in cookie: ${scheme}`, scheme, [zoe]);
  // Core and Katana mark their chunks differently.
  for (const scheme of ['Own', 'Katana'])
    assert.ok(cookiesOf(await signIn(`chunked cookie: ${scheme}`, scheme, [large])).length > 2);
  await signIn('bearer token: Own', 'OwnBearer', [zoe, badge]);
  await signIn('bearer token: Katana', 'KatanaBearer', [zoe]);
  return plans;
}

async function antiforgery(call, user) {
  const [anonymous, bound] = [await call('/antiforgery'), await call('/antiforgery', withCookies(user))];
  const post = (token, cookies, expected) => ({
    method: 'POST',
    url: '/antiforgery',
    headers: { ...withCookies(...cookies), requestverificationtoken: token.body },
    check: (_body, status) => status === expected,
  });
  return {
    'antiforgery token: anonymous': [post(anonymous, [anonymous], 200)],
    'antiforgery token: a user’s': [post(bound, [bound, user], 200)],
  };
}

async function oauth(call) {
  const reply = await call(
    '/oauth',
    {},
    { redirectUri: '/basket?a=1', isPersistent: true, items: { plan: 'gold' } },
  );
  const query = new URL(reply.headers.location).searchParams;
  const check = ({ verifier = '' }) =>
    createHash('sha256').update(verifier).digest('base64url') === query.get('code_challenge');
  const url = `/oauth/callback?code=1&state=${query.get('state')}`;
  return { 'OAuth state cookie': [{ url, headers: withCookies(reply), check }] };
}

async function sessions(call, user) {
  const values = {
    text: 'Zoë\n🛒',
    empty: '',
    number: -1.5,
    no: false,
    none: null,
    basket: [{ id: 7, tags: [] }],
  };
  const [anonymous, owned] = [
    await call('/session', {}, values),
    await call('/session', withCookies(user), values),
  ];
  const read = (cookies, expected) => ({
    url: '/session',
    headers: withCookies(...cookies),
    check: (body) => JSON.stringify(body.values) === JSON.stringify(expected),
  });
  const expired = (at, count) => ({ url: `/session/expired?at=${at}`, check: (ids) => ids.length === count });
  return {
    'session expiry': [expired(RECORDED_AT + HOUR / 3 - 1, 0), expired(RECORDED_AT + HOUR / 3, 2)],
    'session: anonymous': [read([anonymous], values)],
    'session: a user’s': [read([owned, user], values)],
    'session: a user’s is closed to others': [read([owned], {})],
  };
}

async function cache(call, user) {
  async function hit(url, headers) {
    const filled = JSON.stringify((await call(url, { ...headers, 'x-fill': '1' })).body);
    return { url, headers, hasHeaders: true, check: (body) => JSON.stringify(body) === filled };
  }
  const tagged = await hit('/cache/tagged/prices');
  return {
    'cache entry: text': [await hit('/cache/text')],
    'cache entry: bytes': [await hit('/cache/bytes')],
    'cache entry: Vary': [
      await hit('/cache/vary', { 'accept-language': 'fr' }),
      await hit('/cache/vary', { 'accept-language': 'de' }),
    ],
    'cache entry: by query and header': [await hit('/cache/keyed?page=2', { 'x-tenant': 'north' })],
    'cache entry: by user': [await hit('/cache/user', withCookies(user))],
    'cache entry: the old app’s': [await hit('/cache/old')],
    'cache entry: evicted by its tag': [
      tagged,
      { method: 'POST', url: '/cache/evict/prices', check: (body) => body === 'evicted' },
      { url: tagged.url, check: (body) => body === 'not cached' },
    ],
  };
}

async function rollouts(call, user, host) {
  const isTester = (context) => context.headers.has('x-tester');
  const states = {
    live: 'live',
    legacy: 'legacy',
    shadow: 'shadow',
    share: { share: 0.5 },
    predicate: isTester,
  };
  const visit = async (name, headers) => {
    const { body } = await call(`/rollout/${name}`, headers);
    return { url: `/rollout/${name}`, headers, check: (later) => later === body };
  };
  for (const [name, state] of Object.entries(states)) await host.setRollout(`GET /rollout/${name}`, state);
  await call('/orders/17');

  // Enough callers that another way of placing them cannot agree by chance.
  const visitors = [];
  for (let count = 0; count < 16; count++)
    visitors.push(await visit('share', withCookies(await call('/rollout/share'))));
  const plans = {
    'rollout states': [
      await visit('live'),
      await visit('legacy'),
      await visit('shadow'),
      await visit('predicate'),
      await visit('predicate', { 'x-tester': '1' }),
    ],
    'rollout cookies keep their side': [...visitors, await visit('share', withCookies(user))],
  };
  // The comparison ends after the reply.
  while (!(await readProgress(host)).routes['GET /rollout/shadow'].shadow) await new Promise(setImmediate);
  return plans;
}
