import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { WebSocket } from 'ws';
import { cookieScheme, createPrincipal } from '../../host/index.js';
import { memoryKeyStore } from '../aspnet/data-protection/key-store.js';
import { recording } from '../aspnet/formats.fixture.js';
import { authHost, cookieAfter, headerScheme, setCookies, statusOf } from '../auth.fixture.js';

const FOREIGN = { origin: 'https://other.test' };
const ok = () => 'ok';

function site(antiforgery = undefined, auth = {}) {
  const host = authHost({ antiforgery, ...auth }).addScheme('Cookies', cookieScheme());
  host.get('/login', (context) => context.auth.signIn(createPrincipal({ name: context.query('name') })));
  host.get('/form', (context) => context.auth.antiforgeryToken());
  host
    .post('/orders', ok)
    .post('/hook', ok, { antiforgery: false })
    .post('/always', ok, { antiforgery: true });
  return host.use('/mounted', async (req, res) => res.end(await text(req)));
}

const post = (host, url, headers) => statusOf(host, url, headers, 'POST');

async function browser(host, name = 'clerk') {
  const login = await host.inject(`/login?name=${name}`);
  const form = await host.inject({ url: '/form', headers: { cookie: cookieAfter(login) } });
  return {
    signIn: cookieAfter(login),
    pair: cookieAfter(form),
    cookie: cookieAfter(login, form),
    token: form.body,
  };
}

describe('with no set-up', () => {
  test.each([
    [{}, 200],
    [{ origin: 'http://localhost' }, 200],
    [{ origin: 'https://localhost' }, 200],
    [{ origin: 'https://public.test', 'sec-fetch-site': 'same-origin' }, 200],
    [{ 'sec-fetch-site': 'none' }, 200],
    [{ origin: 'http://localhost:8080' }, 403],
    [{ origin: 'http://localhost.other.test' }, 403],
    [{ origin: 'null' }, 403],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ origin: 'http://localhost', 'sec-fetch-site': 'cross-site' }, 403],
  ])('a POST with the cookie and %j gets %i, at a route or a mounted app', async (headers, status) => {
    const host = site();
    const { cookie } = await browser(host);
    for (const url of ['/orders', '/mounted'])
      expect(await post(host, url, { ...headers, cookie })).toBe(status);
  });

  test('an http page cannot post to the https site', async () => {
    const host = site();
    const { cookie } = await browser(host);
    expect(await post(host, 'https://localhost/orders', { cookie, origin: 'http://localhost' })).toBe(403);
  });

  test('safe, anonymous and exempt requests may come from anywhere', async () => {
    const host = site();
    const headers = { ...FOREIGN, cookie: (await browser(host)).cookie };
    expect(await statusOf(host, '/me', headers)).toBe(200);
    expect(await post(host, '/orders', FOREIGN)).toBe(200);
    expect(await post(host, '/hook', headers)).toBe(200);
  });

  test("a wildcard route's exemption does not pass to a mounted app", async () => {
    const host = site().post('/*', ok, { antiforgery: false });
    const headers = { ...FOREIGN, cookie: (await browser(host)).cookie };
    expect([await post(host, '/any', headers), await post(host, '/mounted', headers)]).toEqual([200, 403]);
  });

  test.each([
    [undefined, {}, 200],
    [undefined, { cookie: 'session=1' }, 403],
    [undefined, { authorization: 'Basic YTpi' }, 403],
    [false, { cookie: 'session=1' }, 200],
    [true, {}, 403],
  ])('a scheme with isAmbient %s and %j gets %i from another origin', async (isAmbient, headers, status) => {
    const host = authHost()
      .addScheme('Own', { ...headerScheme(), isAmbient })
      .post('/', ok);
    expect(await post(host, '/', { ...FOREIGN, ...headers, 'x-user': 'clerk' })).toBe(status);
  });

  test('a WebSocket handshake is held to its origin', async () => {
    const host = site({ requireToken: true });
    host.get('/socket', async (context) => (await context.acceptWebSocket()).close());
    const { url } = await host.listen({ port: 0 });
    const { cookie } = await browser(host);
    const open = (origin) =>
      once(new WebSocket(new URL('/socket', url), { origin, headers: { cookie } }), 'open');
    await open(new URL(url).origin);
    await expect(open(FOREIGN.origin)).rejects.toThrow('403');
  });
});

test('a trusted origin and a host with the check off are let through', async () => {
  for (const host of [site({ trustedOrigins: ['https://OTHER.test/'] }), site(false)]) {
    const { cookie } = await browser(host);
    expect(await post(host, '/mounted', { ...FOREIGN, 'sec-fetch-site': 'cross-site', cookie })).toBe(200);
  }
});

test.each(['*', 'other.test', 'https://other.test/app', 'https://*.other.test'])(
  'the trusted origin %s is a start-up error',
  async (origin) => {
    await expect(site({ trustedOrigins: [origin] }).start()).rejects.toMatchObject({ code: 'SH_BAD_OPTION' });
  },
);

describe('tokens', () => {
  test('are taken from a header or a form, which a mounted app can still read', async () => {
    const host = site({ requireToken: true });
    const { cookie, token } = await browser(host);
    expect(await post(host, '/orders', { cookie, requestverificationtoken: token })).toBe(200);
    const body = new URLSearchParams({ qty: '2', __RequestVerificationToken: token });
    expect((await host.inject({ method: 'POST', url: '/mounted', headers: { cookie }, body })).body).toBe(
      String(body),
    );

    const form = new FormData();
    form.set('__RequestVerificationToken', token);
    const encoded = new Response(form);
    const headers = { cookie, 'content-type': encoded.headers.get('content-type') };
    expect(
      (await host.inject({ method: 'POST', url: '/orders', headers, body: await encoded.text() })).body,
    ).toBe('ok');
  });

  test('prove nothing without their own cookie and user', async () => {
    const host = site({ requireToken: true });
    const [mine, again, theirs] = [await browser(host), await browser(host), await browser(host, 'admin')];
    const faultOf = async (cookie, token) => {
      const headers = { cookie, requestverificationtoken: token };
      const reply = await host.inject({ method: 'POST', url: '/orders', headers });
      expect(reply.statusCode).toBe(400);
      return /\((.*)\)/.exec(reply.json().message)[1];
    };
    expect(await faultOf(mine.cookie, '')).toBe('missing-token');
    expect(await faultOf(mine.cookie, 'junk')).toBe('malformed');
    expect(await faultOf(mine.signIn, mine.token)).toBe('missing-cookie');
    expect(await faultOf(mine.cookie, again.token)).toBe('different-secrets');
    expect(await faultOf(mine.cookie, mine.pair.split('=')[1])).toBe('swapped-tokens');
    expect(await faultOf(`${mine.signIn}; ${theirs.pair}`, theirs.token)).toBe('different-user');
    expect(
      await post(host, '/orders', { ...FOREIGN, cookie: mine.cookie, requestverificationtoken: mine.token }),
    ).toBe(403);
  });

  test('guard an anonymous form when its route asks, and keep their cookie from page to page', async () => {
    const host = site();
    const form = await host.inject('/form');
    const cookie = cookieAfter(form);
    expect(form.headers['cache-control']).toContain('no-store');
    expect(setCookies(await host.inject({ url: '/form', headers: { cookie } }))).toEqual([]);
    expect(await post(host, '/always', { cookie })).toBe(400);
    expect(await post(host, '/always', { cookie, requestverificationtoken: form.body })).toBe(200);
  });

  test.each(recording.everyday.forms)(
    'from form %# of real ASP.NET Core reach a migrated route',
    async (form) => {
      const { keys, applicationName } = recording.everyday;
      const host = authHost({ antiforgery: { keyRing: memoryKeyStore(keys), applicationName } });
      host.addScheme('Old', { authenticate: () => createPrincipal(...form.identities) });
      host.post('/orders', ok, { antiforgery: true });
      const headers = { cookie: `${form.cookieName}=${form.cookieToken}` };
      const body = new URLSearchParams({ __RequestVerificationToken: form.requestToken });
      expect((await host.inject({ method: 'POST', url: '/orders', headers, body })).body).toBe('ok');
    },
  );

  test('pass between apps that share a key ring and a name', async () => {
    const keyRing = memoryKeyStore();
    const form = await site({ keyRing, applicationName: 'Shop', generateKeys: true }).inject('/form');
    const headers = { cookie: cookieAfter(form), requestverificationtoken: form.body };
    expect(await post(site({ keyRing, applicationName: 'Shop' }), '/always', headers)).toBe(200);
    expect(await post(site({ keyRing, applicationName: 'Blog' }), '/always', headers)).toBe(400);
  });
});
