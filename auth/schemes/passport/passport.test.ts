import { createHash, createHmac } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setImmediate } from 'node:timers/promises';
import bodyParser from 'body-parser';
import cookieParser from 'cookie-parser';
import { SignJWT } from 'jose';
import CookieStrategy from 'passport-cookie';
import passportHttp from 'passport-http';
import BearerStrategy from 'passport-http-bearer';
import passportJwt from 'passport-jwt';
import LocalStrategy from 'passport-local';
import OAuth2Strategy from 'passport-oauth2';
import { cookieScheme, createPrincipal, passportScheme } from '../../../host/index.js';
import { testHost } from '../../../host/testing/hosts.fixture.js';
import { HTML, MINUTE, authHost, cookieAfter, setCookies, statusOf, whoIs } from '../../auth.fixture.js';

const PASSWORD = 'open-sesame';
const verify = (username, password, done) =>
  done(null, password === PASSWORD && { id: 7, username, roles: ['sales'], hash: 'secret' }, {
    message: 'Wrong.',
  });

function alone(strategy, options = {}) {
  const host = authHost().addScheme('Passport', passportScheme(strategy, options));
  return host.get('/private', ({ user }) => user.name, { authorize: true });
}

describe('passport-local', () => {
  function site() {
    const host = authHost({ defaultScheme: 'Cookies' }).addScheme('Cookies', cookieScheme());
    host.addScheme('Local', passportScheme(new LocalStrategy(verify)));
    return host.post('/login', async ({ auth }) => {
      const result = await auth.authenticate('Local');
      return result.succeeded ? auth.signIn(result.principal, { redirectUri: '~/' }) : result.failure;
    });
  }
  const login = (host, body) => host.inject({ method: 'POST', url: '/login', body });
  const fields = { username: 'clerk', password: PASSWORD };

  test.each([new URLSearchParams(fields), fields])(
    'signs in through the cookie with no session',
    async (body) => {
      const host = site().authorize('/me', { roles: ['sales'] });
      expect(await whoIs(host, { cookie: cookieAfter(await login(host, body)) })).toEqual({ name: 'clerk' });
    },
  );

  test("fails with the strategy's message, and logs no password", async () => {
    const host = site();
    expect((await login(host, { ...fields, password: 'guess' })).json()).toEqual({
      reason: 'rejected',
      message: 'Wrong.',
    });
    expect((await login(host)).json().message).toBe('Missing credentials');
    expect(JSON.stringify(host.logs)).not.toContain('guess');
  });
});

test('passport-http challenges for Basic, and accepts it', async () => {
  const host = alone(new passportHttp.BasicStrategy(verify));
  expect((await host.inject('/private')).headers['www-authenticate']).toBe('Basic realm="Users"');
  expect(await whoIs(host, { authorization: `Basic ${btoa(`clerk:${PASSWORD}`)}` })).toEqual({
    name: 'clerk',
  });
  expect(
    (await host.inject({ url: '/private', headers: { authorization: 'Basic' } })).json().statusCode,
  ).toBe(400);
});

test('passport-http checks a Digest against the URL that the client sent', async () => {
  const strategy = new passportHttp.DigestStrategy((username, done) => done(null, { username }, PASSWORD));
  const host = authHost({}, { pathBase: '/shop' }).addScheme('Digest', passportScheme(strategy));
  const md5 = (text) => createHash('md5').update(text).digest('hex');
  const response = md5(`${md5(`clerk:Users:${PASSWORD}`)}:n:${md5('GET:/shop/me')}`);
  const authorization = `Digest username="clerk", realm="Users", nonce="n", uri="/shop/me", response="${response}"`;
  expect((await host.inject({ url: '/shop/me', headers: { authorization } })).json()).toEqual({
    name: 'clerk',
  });
});

test('passport-http-bearer never mixes concurrent requests', async () => {
  const waiting = [];
  const host = alone(
    new BearerStrategy((token, done) => {
      if (waiting.push(() => done(null, { id: token })) === 20)
        for (const answer of waiting.reverse()) answer();
    }),
  );
  const names = Array.from({ length: 20 }, (_, at) => `user${at}`);
  const replies = await Promise.all(names.map((name) => whoIs(host, { authorization: `Bearer ${name}` })));
  expect(replies.map(({ name }) => name)).toEqual(names);
});

test('passport-jwt accepts a token, and quotes none that it rejects', async () => {
  const secretOrKey = 's'.repeat(32);
  const jwtFromRequest = passportJwt.ExtractJwt.fromAuthHeaderAsBearerToken();
  const host = alone(
    new passportJwt.Strategy({ secretOrKey, jwtFromRequest }, (user, done) => done(null, user)),
  );
  const token = await new SignJWT({ sub: 'clerk' })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .sign(Buffer.from(secretOrKey));
  expect(await whoIs(host, { authorization: `Bearer ${token}` })).toEqual({ name: 'clerk' });
  const broken = token.replace(/\..*\./, `.${Buffer.from('private').toString('base64url')}.`);
  expect(await statusOf(host, '/private', { authorization: `Bearer ${broken}` })).toBe(401);
  expect(JSON.stringify(host.logs)).not.toMatch(/Unexpected token/);
});

test.each([
  ['success', (strategy) => strategy.success({ id: 1 }), 200],
  ['success with no id or name', (strategy) => strategy.success({}), 500],
  ['fail', (strategy) => strategy.fail(), 401],
  ['fail with a status', (strategy) => strategy.fail(429), 429],
  ['pass', (strategy) => strategy.pass(), 401],
  ['redirect', (strategy) => strategy.redirect('/elsewhere', 303), 303],
  ['error', (strategy) => strategy.error(new Error('down')), 500],
  ['a rejection', () => Promise.reject(new Error('down')), 500],
])('%s maps to its status', async (_, act, status) => {
  const host = alone({
    async authenticate() {
      await setImmediate();
      return act(this);
    },
  });
  expect(await statusOf(host, '/private', HTML)).toBe(status);
});

test("a strategy has Express's members, and toPrincipal maps its user", async () => {
  const strategy = {
    authenticate(req, options) {
      this.success([req.get('x-a'), req.query.b, req.path, req.protocol, req.ip, options.c], 'info');
    },
  };
  const toPrincipal = (user, info) => createPrincipal({ name: [...user, info].join() });
  const host = alone(strategy, { options: { c: 'c' }, toPrincipal });
  const reply = await host.inject({ url: '/private?b=b', headers: { 'x-a': 'a' } });
  expect(reply.body).toBe('a,b,/private,http,127.0.0.1,c,info');
});

test('a default strategy leaves the body of a request with no route unread', async () => {
  const host = alone(new BearerStrategy((_, done) => done(null, false))).run(({ bodyUsed }) => ({
    bodyUsed,
  }));
  expect((await host.inject({ method: 'POST', url: '/upload', body: { a: 1 } })).json()).toEqual({
    bodyUsed: false,
  });
});

describe('a strategy that reads req as a stream', () => {
  const byEvents = (req) =>
    new Promise((resolve) => {
      let all = '';
      req.setEncoding('utf8').on('data', (chunk) => (all += chunk));
      req.on('end', () => resolve(all));
    });
  const asFetchBody = (req) =>
    new Request('http://localhost', { method: 'POST', body: req, duplex: 'half' }).text();
  const reading = (read) => ({
    async authenticate(req) {
      this.success({ id: await read(req) });
    },
  });

  describe.each(['application/x-www-form-urlencoded', 'text/xml'])('of %s', (type) => {
    test.each([
      ['by iterating', text],
      ['by events', byEvents],
      ['through a pipe', (req) => text(req.pipe(new PassThrough()))],
      ['as the body of a Request', asFetchBody],
    ])('gets it %s, and leaves it for middleware and the handler', async (_, read) => {
      const host = alone(reading(read)).use(bodyParser.text({ type }));
      host.post('/', async (context) => [context.user.name, context.req.body, await context.text()]);
      const reply = await host.inject({
        method: 'POST',
        url: '/',
        body: 'a=1',
        headers: { 'content-type': type },
      });
      expect(reply.json()).toEqual(['a=1', 'a=1', 'a=1']);
    });
  });

  test.each([text, byEvents])('is held to the size limit (%#)', async (read) => {
    const host = authHost({}, { limits: { bodySize: 4 } }).addScheme('Raw', passportScheme(reading(read)));
    expect((await host.inject({ method: 'POST', url: '/me', body: 'too long' })).statusCode).toBe(413);
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', () => Promise.reject(new Error('bad'))],
  ])('fails the request when its listener %s', async (_, listener) => {
    const host = alone({
      authenticate: (req) => void req.resume().on('end', listener),
    });
    expect((await host.inject({ method: 'POST', url: '/me', body: 'a' })).statusCode).toBe(500);
  });
});

describe('an async function of a strategy that rejects', () => {
  const down = async () => {
    await setImmediate();
    throw new Error('The database is down.');
  };
  const basic = `Basic ${btoa('a:b')}`;
  const digest =
    'Digest username="a", realm="Users", nonce="n", uri="/private?username=a&password=b", response="r"';
  const own = (authenticate) => ({ check: down, authenticate });

  test.each([
    ['passport-local', new LocalStrategy(down), basic],
    ['Basic', new passportHttp.BasicStrategy(down), basic],
    ['Digest', new passportHttp.DigestStrategy(down), digest],
    ['passport-http-bearer', new BearerStrategy(down), 'Bearer a'],
    [
      'a key provider',
      new passportJwt.Strategy({ secretOrKeyProvider: down, jwtFromRequest: () => 'a' }, down),
      basic,
    ],
    [
      'a chain with no catch',
      own(function () {
        this.check()
          .then(this.success)
          .finally(() => undefined);
      }),
      basic,
    ],
    [
      'a call with no this',
      own(function () {
        const { check } = this;
        check();
      }),
      basic,
    ],
  ])('fails one request: %s', async (_, strategy, authorization) => {
    const host = alone(strategy);
    expect(await statusOf(host, '/private?username=a&password=b', { authorization })).toBe(500);
    expect(host.logs.filter(({ err }) => err?.message === 'The database is down.')).toHaveLength(1);
  });

  test('is left to a strategy that catches it', async () => {
    const host = alone(
      own(async function () {
        try {
          await this.check();
        } catch {
          await setImmediate();
          await setImmediate();
          this.fail();
        }
      }),
    );
    expect(await statusOf(host, '/private')).toBe(401);
  });

  test('is logged when it had already answered', async () => {
    const host = alone(new BearerStrategy((id, done) => (done(null, { id }), down())));
    expect(await statusOf(host, '/private', { authorization: 'Bearer a' })).toBe(200);
    for (let turn = 0; turn < 3; turn++) await setImmediate();
    expect(JSON.stringify(host.logs)).toContain('The database is down.');
  });
});

test.each([
  ['send', (res) => res.status(403).send('no')],
  ['writeHead and end', (res) => res.writeHead(403).end('no')],
])('a strategy that answers with %s ends the request', async (_, answer) => {
  const seen = [];
  const host = alone({ authenticate: (req) => void answer(req.res) });
  host.get('/open', () => seen.push('handler')).on('EndRequest', () => seen.push('end'));
  expect(await host.inject('/open')).toMatchObject({ statusCode: 403, body: 'no' });
  expect(seen).toEqual(['end']);
});

describe('passport-oauth2', () => {
  async function site(settings = {}, options = {}, hostOptions = {}) {
    const exchanges = [];
    const provider = testHost().post('/token', async (context) => {
      const form = Object.fromEntries(await context.formData());
      exchanges.push(form);
      return { access_token: form.code };
    });
    const { url } = await provider.listen({ port: 0 });
    const strategy = new OAuth2Strategy(
      {
        authorizationURL: new URL('/authorize', url).href,
        tokenURL: new URL('/token', url).href,
        clientID: 'shop',
        ...settings,
      },
      (accessToken, _refresh, _profile, done) => done(null, { username: accessToken }),
    );
    const host = authHost({ defaultScheme: 'Cookies', defaultChallengeScheme: 'OAuth' }, hostOptions);
    host.addScheme('Cookies', cookieScheme()).authorize('/private');
    host.addScheme('OAuth', passportScheme(strategy, { callbackPath: '/signin', ...options }));
    return Object.assign(host, { exchanges });
  }

  async function depart(host, url = '/private', headers = {}) {
    const reply = await host.inject({ url, headers: { ...HTML, ...headers } });
    const query = Object.fromEntries(new URL(reply.headers.location).searchParams);
    return { ...query, cookie: cookieAfter(reply), reply };
  }

  const arrive = (host, { state, cookie }, answer = 'code=clerk') =>
    host.inject({ url: `/signin?${answer}&state=${state}`, headers: { cookie } });

  test.each([{}, { state: true }, { state: true, pkce: true }])(
    'completes a round trip with %j',
    async (settings) => {
      const host = await site(settings);
      const trip = await depart(host, '/private?code=1&error=2');
      expect(trip.redirect_uri).toBe('http://localhost/signin');
      const reply = await arrive(host, trip);
      expect(reply.headers.location).toBe('http://localhost/private?code=1&error=2');
      expect(cookieAfter(trip.reply, reply)).not.toContain('Trip');
      expect(await whoIs(host, { cookie: cookieAfter(reply) })).toEqual({ name: 'clerk' });
      const [{ code_verifier: verifier }] = host.exchanges;
      expect(verifier && createHash('sha256').update(verifier).digest('base64url')).toBe(trip.code_challenge);
    },
  );

  test("refuses a callback with another browser's state, with none, or too late", async () => {
    const host = await site();
    const [mine, theirs] = [await depart(host), await depart(host)];
    const renamed = `${theirs.cookie.split('=')[0]}=${mine.cookie.split('=')[1]}`;
    for (const trip of [
      { ...theirs, cookie: mine.cookie },
      { ...theirs, cookie: renamed },
      { ...mine, state: '' },
    ]) {
      expect((await arrive(host, trip)).statusCode).toBe(401);
    }
    host.advance(15 * MINUTE);
    expect((await arrive(host, mine)).statusCode).toBe(401);
    expect(host.exchanges).toEqual([]);
  });

  test('keeps two tabs apart', async () => {
    const host = await site({ state: true });
    const trips = [await depart(host, '/private/a'), await depart(host, '/private/b')];
    const cookie = cookieAfter(...trips.map(({ reply }) => reply));
    expect((await arrive(host, { ...trips[0], cookie })).headers.location).toBe('http://localhost/private/a');
  });

  test('sends a user who declines to the failure page', async () => {
    const host = (await site({}, { failurePath: '/sorry' })).get('/sorry', () => 'sorry');
    const { location } = (await arrive(host, await depart(host), 'error=access_denied')).headers;
    expect(location).toBe('http://localhost/sorry?error=rejected');
    expect(await statusOf(host, location, HTML)).toBe(200);
  });

  test('gives a call 401, unless a handler asks for the challenge', async () => {
    const host = await site();
    host.get('/login', ({ auth }) => auth.challenge('OAuth', { isPersistent: true }));
    expect(await statusOf(host, '/private')).toBe(401);
    const reply = await arrive(host, await depart(host, '/login', { accept: '*/*' }));
    expect(reply.headers.location).toBe('http://localhost/');
    expect(setCookies(reply).at(-1).expires.getUTCFullYear()).toBe(2030);
  });

  test.each([
    [true, 'https://shop.test/signin'],
    [false, 'http://localhost/signin'],
  ])("builds a relative callback URL by the host's proxy trust (%s)", async (trustProxy, expected) => {
    const host = await site({ callbackURL: '/signin', proxy: true }, {}, { trustProxy });
    const headers = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'shop.test' };
    expect((await depart(host, '/private', headers)).redirect_uri).toBe(expected);
  });

  test('needs a scheme that can keep the user', async () => {
    await expect((await site({}, { signInScheme: 'OAuth' })).start()).rejects.toMatchObject({
      code: 'SH_SCHEME_CANNOT',
    });
  });

  test.each([{}, { state: true }])('with %j and no callbackPath, says what is missing', async (settings) => {
    const host = await site(settings, { callbackPath: undefined }, { development: true });
    const reply = await host.inject({ url: '/private', headers: HTML });
    expect(reply.json().message).toContain('callbackPath');
  });
});

describe('a strategy that sends no state and checks nothing', () => {
  function site(leave) {
    const seen = [];
    const strategy = {
      async authenticate(req) {
        if (!req.url.startsWith('/signin')) return leave(this, req);
        seen.push([req.url, req.originalUrl, req.query, req.body, await text(req)]);
        this.success({ id: 'clerk' });
      },
    };
    const host = authHost({ defaultScheme: 'Cookies', defaultChallengeScheme: 'Remote' }).authorize(
      '/private',
    );
    host
      .addScheme('Cookies', cookieScheme())
      .addScheme('Remote', passportScheme(strategy, { callbackPath: '/signin' }));
    async function depart() {
      const reply = await host.inject({ url: '/private', headers: HTML });
      const state = new URL(reply.headers.location ?? '/', 'http://localhost').searchParams.get('state');
      return { state, headers: { cookie: cookieAfter(reply) }, reply };
    }
    return { host, seen, depart };
  }
  const asking = (query) => (strategy) => strategy.redirect(`https://provider.test/?${query}`);

  test.each([
    'response_type=code&code_challenge=c',
    'response_type=code&code_challenge=c&response_mode=jwt',
    'response_type=code+id_token&code_challenge=c&nonce=n',
  ])("is still kept from another browser's answer to %s", async (query) => {
    const { host, seen, depart } = site(asking(query));
    const [mine, theirs] = [await depart(), await depart()];
    for (const url of [`/signin?code=1&state=${theirs.state}`, '/signin?code=1'])
      expect(await statusOf(host, url, mine.headers)).toBe(401);
    expect(seen).toEqual([]);
  });

  test('sees nothing of the state that it was given, in a query or in a form', async () => {
    const { host, seen, depart } = site(asking('response_type=code'));
    const { state, headers } = await depart();
    await host.inject({ url: `/signin?state=${state}&code=a%20b`, headers });
    await host.inject({
      method: 'POST',
      url: '/signin',
      headers,
      body: new URLSearchParams({ code: '1', state }),
    });
    expect(seen).toEqual([
      ['/signin?code=a%20b', '/signin?code=a%20b', { code: 'a b' }, undefined, ''],
      ['/signin', '/signin', {}, { code: '1' }, 'code=1'],
    ]);
  });

  test.each([
    ['send', (res) => res.send('<form>')],
    ['writeHead and end', (res) => res.writeHead(200).end('<form>')],
  ])('can leave by a page, written with %s, and only that browser can come back', async (_, write) => {
    const { host, depart } = site((_strategy, req) => write(req.res));
    const { reply, headers } = await depart();
    expect(reply).toMatchObject({ statusCode: 200, body: '<form>' });
    expect(await statusOf(host, '/signin', {}, 'POST')).toBe(401);
    expect(await statusOf(host, '/signin?state=other', headers, 'POST')).toBe(401);
    expect(await statusOf(host, '/signin', headers, 'POST')).toBe(302);
  });

  test('can leave by a page when a handler asks for the challenge', async () => {
    const { host } = site((_strategy, req) => req.res.send('<form>'));
    const reply = await host.get('/login', ({ auth }) => auth.challenge()).inject('/login');
    expect([reply.statusCode, reply.body, cookieAfter(reply)]).toEqual([
      200,
      '<form>',
      expect.stringContaining('Trip'),
    ]);
  });
});

test('a strategy that a policy names has the signed cookies of a parser marked Authenticate', async () => {
  const host = authHost({ defaultScheme: 'Cookies' }).addScheme('Cookies', cookieScheme());
  host.addScheme(
    'Signed',
    passportScheme(new CookieStrategy({ signed: true }, (id, done) => done(null, { id }))),
  );
  host.use(cookieParser('secret')).useStageMarker('Authenticate');
  host.get('/', ({ user }) => user.name, { authorize: { schemes: ['Signed'] } });
  const signature = createHmac('sha256', 'secret').update('clerk').digest('base64').replace(/=+$/, '');
  const cookie = `token=${encodeURIComponent(`s:clerk.${signature}`)}`;
  expect((await host.inject({ url: '/', headers: { cookie } })).body).toBe('clerk');
});
