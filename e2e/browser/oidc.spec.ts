import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from '@playwright/test';
import Provider from 'oidc-provider';
import * as openid from 'openid-client';
import { Strategy as ClientStrategy } from 'openid-client/passport';
import OpenIdStrategy from 'passport-openidconnect';
import { cookieScheme, createHost, passportScheme } from 'stagehost';
import { makeCertificates } from '../../host/testing/certificates.fixture.js';

const client = { client_id: 'shop', client_secret: 'a-secret-for-this-test' };
const MODES = ['query', 'form_post'];
let keyRing, host, shop, secureShop, server, issuer, neighbour;

test.beforeAll(async () => {
  // The provider is at localhost and the shop at 127.0.0.1, which a browser takes for two sites.
  server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  issuer = `http://localhost:${server.address().port}`;
  const direct = issuer.replace('localhost', '127.0.0.1');
  const strategy = new OpenIdStrategy(
    {
      issuer,
      authorizationURL: `${issuer}/auth`,
      tokenURL: `${direct}/token`,
      userInfoURL: `${direct}/me`,
      clientID: client.client_id,
      clientSecret: client.client_secret,
      nonce: true,
    },
    (_issuer, profile, done) => done(null, profile),
  );

  keyRing = await mkdtemp(join(tmpdir(), 'stagehost-'));
  host = createHost({
    logger: false,
    auth: { keyRing, defaultScheme: 'Cookies', defaultChallengeScheme: 'OpenId' },
  });
  host.addScheme('Cookies', cookieScheme({ store: true }));
  host.addScheme('OpenId', passportScheme(strategy, { callbackPath: '/signin-oidc', failurePath: '/sorry' }));
  host.authorize('/').allowAnonymous('/sorry');
  host.get('/orders', ({ user, response }) =>
    response.html(`<h1>Orders of ${user.name}</h1>${signOutForm('')}`),
  );
  host.get('/sorry', () => 'Not signed in');
  host.post('/logout', ({ auth }) => auth.signOut('Cookies', { redirectUri: '/sorry' }));
  for (const mode of MODES) addOpenIdClient(mode, direct);
  shop = new URL((await host.listen({ port: 0 })).url).origin;
  // A cross-site POST brings back only a SameSite=None cookie, which needs https.
  secureShop = new URL((await host.listen({ port: 0, tls: makeCertificates().server })).url).origin;
  const callbacks = [`${shop}/signin-oidc`, ...MODES.map((mode) => `${secureShop}/signin-${mode}`)];

  const provider = new Provider(issuer, {
    clients: [{ ...client, redirect_uris: callbacks, token_endpoint_auth_method: 'client_secret_post' }],
    cookies: { keys: ['a-key-for-this-test'] },
  });
  server.on('request', provider.callback());
});

test.afterAll(async () => {
  server.close().closeAllConnections();
  await Promise.all([host.close(), neighbour?.close()]);
  await rm(keyRing, { recursive: true });
});

// The provider's stock pages ask for a web font.
test.beforeEach(({ context }) =>
  context.route(
    ({ hostname }) => hostname !== 'localhost' && hostname !== '127.0.0.1',
    (route) => route.abort(),
  ),
);

function addOpenIdClient(mode, direct) {
  const metadata = {
    issuer,
    authorization_endpoint: `${issuer}/auth?response_mode=${mode}`,
    token_endpoint: `${direct}/token`,
    code_challenge_methods_supported: ['S256'],
  };
  const config = new openid.Configuration(metadata, client.client_id, client.client_secret);
  openid.allowInsecureRequests(config);
  const strategy = new ClientStrategy({ config, scope: 'openid' }, (tokens, done) =>
    done(null, tokens.claims()),
  );
  host.addScheme(mode, passportScheme(strategy, { callbackPath: `/signin-${mode}` }));
  host
    .allowAnonymous(`/${mode}`)
    .get(`/${mode}`, ({ auth, user, response }) =>
      user.isAuthenticated
        ? response.html(`<h1>Orders of ${user.name}</h1>`)
        : auth.challenge(mode, { redirectUri: `/${mode}?code=7` }),
    );
}

function signOutForm(origin) {
  return `<form method="post" action="${origin}/logout"><button>Sign out</button></form>`;
}

async function signIn(page, url = `${shop}/orders?page=2`) {
  await page.goto(url);
  expect(new URL(page.url()).origin).toBe(issuer);
  await page.locator('[name=login]').fill('clerk');
  await page.locator('[name=password]').fill('any');
  await page.getByRole('button', { name: 'Sign-in' }).click();
  await page.getByRole('button', { name: 'Continue' }).click();
  await expect(page.getByRole('heading')).toHaveText('Orders of clerk');
}

test('signs in at an OpenID provider, comes back to the page, and signs out', async ({ page, context }) => {
  await signIn(page);
  await expect(page).toHaveURL(`${shop}/orders?page=2`);
  expect(await context.cookies(`${shop}/signin-oidc`)).toEqual([
    expect.objectContaining({ name: '.AspNetCore.Cookies', httpOnly: true, sameSite: 'Lax' }),
  ]);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await expect(page.getByText('Not signed in')).toBeVisible();
  expect(await context.cookies(shop)).toEqual([]);
});

test('a user who cancels at the provider is not signed in', async ({ page, context }) => {
  await page.goto(`${shop}/orders`);
  await page.getByRole('link', { name: 'Cancel' }).click();
  await expect(page).toHaveURL(`${shop}/sorry?error=rejected`);
  expect(await context.cookies(`${shop}/signin-oidc`)).toEqual([]);
});

test('a page on another port, which SameSite lets through, cannot post as the user', async ({ page }) => {
  neighbour = createHost({ logger: false }).get('/', ({ response }) => response.html(signOutForm(shop)));
  await signIn(page);
  await page.goto(String((await neighbour.listen({ port: 0 })).url));
  await page.getByRole('button', { name: 'Sign out' }).click();
  await expect(page.getByText('A request from another origin is not allowed')).toBeVisible();
  await page.goto(`${shop}/orders`);
  await expect(page.getByRole('heading')).toHaveText('Orders of clerk');
});

for (const mode of MODES) {
  test.describe(`openid-client with the response mode ${mode}`, () => {
    test.use({ ignoreHTTPSErrors: true });

    test('signs in with PKCE from a page that has its own ?code=', async ({ page }) => {
      await signIn(page, `${secureShop}/${mode}?code=7`);
      await expect(page).toHaveURL(`${secureShop}/${mode}?code=7`);
    });
  });
}
