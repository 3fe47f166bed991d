import { createRequire } from 'node:module';
import { jest } from '@jest/globals';
import { Strategy as SamlStrategy } from '@node-saml/passport-saml';
import cookieParser from 'cookie-parser';
import express from 'express';
import session from 'express-session';
import * as jose from 'jose';
import * as client from 'openid-client';
import { Strategy as OpenIdStrategy } from 'openid-client/passport';
import passport from 'passport';
import CookieStrategy from 'passport-cookie';
import { Strategy as LocalStrategy } from 'passport-local';
import { cookieScheme, passportScheme } from '../../../host/index.js';
import { compare } from './comparison.fixture.js';
import { openIdProvider, samlProvider } from './providers.fixture.js';

// This package requires two ES modules, which Node can do and Jest cannot. It is handed the real ones.
jest.doMock('openid-client', () => client).doMock('jose', () => jose);
const { auth, requiresAuth } = createRequire(import.meta.url)('express-openid-connect');

const HTML = { headers: { accept: 'text/html' } };
const sessions = () => session({ secret: 'secret', resave: false, saveUninitialized: false });

test('express-session with passport.session() signs in, shows as context.user for a guard, and signs out', () => {
  const users = new passport.Passport();
  const admin = { id: 1, username: 'admin', roles: ['admin'] };
  users.use(new LocalStrategy((_name, password, done) => done(null, password === 'right' && admin)));
  users.serializeUser((user, done) => done(null, user.id));
  users.deserializeUser((_id, done) => setImmediate(done, null, admin));
  const me = (name, req) => [name, req.user === admin, (req.session.views = (req.session.views ?? 0) + 1)];

  return compare(
    {
      both(app) {
        app.use(sessions(), users.session()).useStageMarker?.('Authenticate');
        app.use('/login', express.urlencoded(), users.authenticate('local', { successRedirect: '/me' }));
        app.use('/logout', (req, res) => req.logout(() => res.end()));
      },
      express: (app) =>
        app.get('/me', (req, res) => (req.user ? res.json(me(req.user.username, req)) : res.sendStatus(401))),
      host: (host) =>
        host.get('/me', ({ user, req }) => me(user.name, req), { authorize: { roles: ['admin'] } }),
    },
    async (send) => {
      const login = (password) =>
        send('/login', { body: new URLSearchParams({ username: 'admin', password }) });
      expect((await login('wrong')).status).toBe(401);
      const headers = { cookie: (await login('right')).headers['set-cookie'][0].split(';')[0] };
      expect((await send('/me', { headers })).json()).toEqual(['admin', true, 1]);
      expect((await send('/me', { headers })).json()).toEqual(['admin', true, 2]);
      await send('/logout', { headers });
      expect((await send('/me', { headers })).status).toBe(401);
    },
  );
});

test('passport-cookie reads req.cookies, though the scheme runs ahead of cookie-parser', () => {
  const strategy = new CookieStrategy((token, done) => done(null, { id: token.id ?? token }));
  const users = new passport.Passport().use(strategy);
  return compare(
    {
      both: (app) => app.use(cookieParser('secret')),
      express: (app) =>
        app.get('/', users.authenticate('cookie', { session: false }), (req, res) =>
          res.json([req.user.id, req.secret]),
        ),
      host: (host) =>
        host
          .addScheme('Token', passportScheme(strategy))
          .get('/', ({ user, req }) => [user.name, req.secret], { authorize: true }),
    },
    async (send) => {
      for (const cookie of ['token=a%20b', `token=${encodeURIComponent('j:{"id":"a b"}')}`])
        expect((await send('/', { headers: { cookie } })).json()).toEqual(['a b', 'secret']);
      expect((await send('/')).status).toBe(401);
    },
  );
});

/** A site whose `/orders` needs a sign-in at a provider, who answers at `/back`. */
function remoteSite(strategy, rest = {}) {
  return {
    ...rest,
    isOfScheme: true,
    options: { auth: { defaultScheme: 'Cookies', defaultChallengeScheme: 'Provider' } },
    express(app) {
      const users = new passport.Passport().use('provider', strategy);
      users.serializeUser((user, done) => done(null, user));
      users.deserializeUser((user, done) => done(null, user));
      const run = (req, res, next, options) =>
        users.authenticate('provider', { callbackURL: `http://${req.host}/back`, ...options })(
          req,
          res,
          next,
        );
      app.use(sessions(), users.session());
      app.all('/back', (req, res, next) => run(req, res, next, { successRedirect: req.session.page }));
      app.all('/orders', (req, res, next) => {
        if (req.user) return res.json([req.user.id]);
        req.session.page = req.originalUrl;
        // What a redirect to a sign-in route of its own would come to.
        run(Object.assign(req, { method: 'GET', url: '/login', originalUrl: '/login' }), res, next);
      });
    },
    host(host) {
      host.addScheme('Cookies', cookieScheme()).authorize('/orders');
      host.addScheme(
        'Provider',
        passportScheme(strategy, { callbackPath: '/back', options: { callbackURL: undefined } }),
      );
      host.get('/orders', ({ user }) => [user.name]);
    },
  };
}

async function expectSignedIn(send, arrival, page = '/orders') {
  expect(arrival).toMatchObject({ status: 302, headers: { location: expect.stringContaining(page) } });
  expect((await send(arrival.headers.location, HTML)).json()).toEqual(['clerk']);
}

describe.each([
  ['PKCE', {}],
  ['a provider without PKCE', { hasPkce: false }],
  ['form_post', { mode: 'form_post' }],
  ['form_post over HTTP/2', { mode: 'form_post', overHttp2: true }],
  ['form_post and a provider without PKCE', { mode: 'form_post', hasPkce: false }],
  ['code id_token', { use: client.useCodeIdTokenResponseType }],
  ['a JWT for an answer', { use: client.useJwtResponseMode }],
  ['a JWT for an answer and a provider without PKCE', { use: client.useJwtResponseMode, hasPkce: false }],
  ['a pushed request', { usePAR: true }],
  ['a pushed request and a provider without PKCE', { usePAR: true, hasPkce: false }],
])('openid-client with %s', (_, { hasPkce, mode, use, usePAR, overHttp2 }) => {
  async function compareSignIn(visit) {
    const { issuer, answer } = await openIdProvider({ hasPkce });
    const execute = [client.allowInsecureRequests, use ?? []].flat();
    const config = await client.discovery(new URL(issuer), 'shop', 'secret', undefined, { execute });
    class Strategy extends OpenIdStrategy {
      authorizationRequestParams(req, options) {
        const params = super.authorizationRequestParams(req, options);
        if (mode) params.set('response_mode', mode);
        return params;
      }
    }
    const strategy = new Strategy({ config, scope: 'openid', usePAR }, (tokens, done) =>
      done(null, { id: tokens.claims().sub }),
    );
    await compare(remoteSite(strategy, { overHttp2 }), (send) =>
      visit(send, async (page, request = HTML) => answer((await send(page, request)).headers.location)),
    );
  }

  test('signs in from a page that has its own ?code=', () =>
    compareSignIn(async (send, leave) => {
      const page = '/orders?code=7&error=none';
      await expectSignedIn(send, await send(...(await leave(page))), page);
    }));

  test('signs in from a posted form', () =>
    compareSignIn(async (send, leave) => {
      const back = await leave('/orders', { ...HTML, body: new URLSearchParams({ code: '7' }) });
      await expectSignedIn(send, await send(...back));
    }));

  test('refuses an answer in a browser that did not ask for it', () =>
    compareSignIn(async (send, leave) => {
      const [url, request] = await leave('/orders');
      expect((await send(url, { ...request, headers: { cookie: 'other=browser' } })).status).toBe(401);
    }));
});

describe.each(['HTTP-POST', 'HTTP-Redirect'])('passport-saml with the %s binding', (authnRequestBinding) => {
  const { cert, response } = samlProvider();
  const settings = {
    authnRequestBinding,
    issuer: 'shop',
    idpCert: cert,
    entryPoint: 'https://provider.test/sso',
    callbackUrl: 'https://shop.test/back',
    wantAssertionsSigned: false,
  };
  const form = (xml) => ({ body: new URLSearchParams({ SAMLResponse: btoa(xml) }) });
  function compareSignIn(verify, visit) {
    const both = (app) => app.use(express.urlencoded());
    return compare(remoteSite(new SamlStrategy(settings, verify), { both }), async (send, side) => {
      const { status, text, headers } = await send('/orders', HTML);
      expect([status, headers.location ?? text]).toEqual([
        authnRequestBinding === 'HTTP-POST' ? 200 : 302,
        expect.stringContaining('SAMLRequest'),
      ]);
      await visit(send, side);
    });
  }
  const verify = (profile, done) => done(null, { id: profile.nameID });

  test('signs in', () =>
    compareSignIn(verify, async (send) => expectSignedIn(send, await send('/back', form(response)))));

  test('refuses a changed answer', () =>
    compareSignIn(verify, async (send) => {
      expect((await send('/back', form(response.replace('clerk', 'admin')))).status).toBe(500);
    }));
});

describe.each([
  ['id_token', {}],
  ['code', {}],
  ['code', { overHttp2: true, mode: 'form_post' }],
])('express-openid-connect with the response type %s and %j', (type, { overHttp2, mode }) => {
  test('signs in and out', async () => {
    const { issuer, answer } = await openIdProvider();
    // It warns of form_post without https.
    jest.spyOn(console, 'warn').mockImplementation(() => undefined);
    let middleware;
    const both = (app) =>
      app
        .use((req, res, next) => middleware(req, res, next))
        .use('/shop/orders', requiresAuth(), (req, res) => res.json([req.oidc.user.sub]));
    await compare({ both, overHttp2 }, async (send, { origin }) => {
      middleware = auth({
        issuerBaseURL: issuer,
        baseURL: origin,
        clientID: 'shop',
        clientSecret: 'secret',
        secret: 'a-secret-that-is-long-enough',
        authRequired: false,
        authorizationParams: { response_type: type, ...(mode && { response_mode: mode }) },
      });
      const departure = await send('/shop/orders', HTML);
      // With no path, a browser would keep the cookie for /shop and never bring it to /callback.
      expect(departure.cookies[0]).toMatchObject({ name: 'auth_verification', path: '/' });
      await expectSignedIn(send, await send(...(await answer(departure.headers.location))), '/shop/orders');
      await send('/logout');
      expect((await send('/shop/orders', HTML)).headers.location).toContain(issuer);
    });
  });
});
