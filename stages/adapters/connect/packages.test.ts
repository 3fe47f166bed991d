import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import bodyParser from 'body-parser';
import compression from 'compression';
import cookieParser from 'cookie-parser';
import cors from 'cors';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import session from 'express-session';
import helmet from 'helmet';
import morgan from 'morgan';
import multer from 'multer';
import passport from 'passport';
import { Strategy as LocalStrategy } from 'passport-local';
import serveStatic from 'serve-static';
import { Server as SocketIoServer } from 'socket.io';
import { io } from 'socket.io-client';
import { testHost } from '../../../host/testing/hosts.fixture.js';

const folder = mkdtempSync(join(tmpdir(), 'stagehost-'));
writeFileSync(join(folder, 'a.txt'), 'from disk');
afterAll(() => rmSync(folder, { recursive: true }));

test('helmet’s headers are on replies, refusals and errors', async () => {
  const host = testHost().use(helmet()).useStageMarker('Authenticate');
  host.get('/', () => 'ok').get('/error', () => Promise.reject(new Error('boom')));
  for (const url of ['/', '/missing', '/error']) {
    expect((await host.inject(url)).headers).toMatchObject({
      'x-content-type-options': 'nosniff',
      'x-frame-options': 'SAMEORIGIN',
    });
  }
});

test('cors, marked Authenticate, answers a preflight ahead of a guard and labels the refusal', async () => {
  const host = testHost()
    .use(cors({ origin: 'https://a.test' }))
    .useStageMarker('Authenticate');
  host.addScheme('Nobody', { authenticate: () => undefined }).authorize('/', true);
  const headers = { origin: 'https://a.test', 'access-control-request-method': 'PUT' };
  const allowed = { 'access-control-allow-origin': 'https://a.test' };
  expect(await host.inject({ method: 'OPTIONS', url: '/', headers })).toMatchObject({
    statusCode: 204,
    headers: allowed,
  });
  expect(await host.inject({ url: '/', headers })).toMatchObject({ statusCode: 401, headers: allowed });
});

const LONG = 'stage '.repeat(100_000);

test.each([
  ['a buffered reply', () => LONG],
  [
    'a stream',
    ({ response }) =>
      response.header('content-type', 'text/plain').send(Readable.from(LONG.match(/.{1,20000}/g))),
  ],
  ['a direct write', ({ res }) => res.setHeader('content-type', 'text/plain').end(LONG)],
])('compression compresses %s', async (_, handler) => {
  const host = testHost().use(compression()).useStageMarker('Authenticate').get('/', handler);
  host.on('PreSendRequestHeaders', ({ response }) =>
    response.header('x-saw', response.headers.get('content-encoding')),
  );
  const reply = await host.inject({ url: '/', headers: { 'accept-encoding': 'gzip' } });
  expect(reply.headers).toMatchObject({ 'content-encoding': 'gzip', 'x-saw': 'gzip' });
  expect(gunzipSync(reply.rawBody).toString() === LONG).toBe(true);
  expect(host.logs).toEqual([]);
});

test('a compressed reply keeps its connection', async () => {
  const { url } = await testHost()
    .use(compression())
    .get('/', () => LONG)
    .listen();
  expect(Object.fromEntries((await fetch(url)).headers)).toMatchObject({
    'content-encoding': 'gzip',
    connection: 'keep-alive',
  });
});

test('morgan logs what a route sent', async () => {
  const lines = [];
  const host = testHost().use(
    morgan(':method :url :status :res[content-length] :remote-addr', {
      stream: { write: (line) => lines.push(line) },
    }),
  );
  await host.get('/a', () => 'four').inject('/a?b');
  expect(lines).toEqual(['GET /a?b 200 4 127.0.0.1\n']);
});

test('cookie-parser parses', async () => {
  const host = testHost()
    .use(cookieParser('secret'))
    .get('/', ({ req }) => req.cookies);
  expect((await host.inject({ url: '/', headers: { cookie: 'a=1; b=j%3A%5B2%5D' } })).json()).toEqual({
    a: '1',
    b: [2],
  });
});

describe.each([
  ['first', (host) => host],
  ['after the host has read the body', (host) => host.on('BeginRequest', (context) => context.bytes())],
])('reading %s', (_, prepare) => {
  test('body-parser and a schema route both get the body', async () => {
    const host = prepare(testHost()).use(bodyParser.json());
    host.post('/', ({ req, input }) => [req.body, input.body], {
      schema: { body: { n: { type: 'integer' } } },
    });
    expect((await host.inject({ method: 'POST', url: '/', body: { n: 1 } })).json()).toEqual([
      { n: 1 },
      { n: 1 },
    ]);
  });

  test('multer gets the upload', async () => {
    const host = prepare(testHost()).use(multer().single('file'));
    host.post('/', ({ req }) => [req.body.note, req.file.originalname, req.file.size]);
    const body = new FormData();
    body.set('note', 'hi');
    body.set('file', new Blob([Buffer.alloc(300_000)]), 'a.bin');
    const reply = await fetch((await host.listen()).url, { method: 'POST', body });
    expect(await reply.json()).toEqual(['hi', 'a.bin', 300_000]);
  });
});

test('body-parser’s refusal keeps its status and cause', async () => {
  const host = testHost().use(bodyParser.json());
  const reply = await host.inject({
    method: 'POST',
    url: '/',
    body: '{',
    headers: { 'content-type': 'application/json' },
  });
  expect(reply.json()).toMatchObject({ statusCode: 400, message: expect.stringContaining('JSON') });
});

test('serve-static serves, and passes on what it lacks', async () => {
  const host = testHost()
    .use('/files', serveStatic(folder))
    .get('/files/route', () => 'from a route');
  expect([(await host.inject('/files/a.txt')).body, (await host.inject('/files/route')).body]).toEqual([
    'from disk',
    'from a route',
  ]);
});

test('express-session with passport.session() signs in, shows as context.user for a guard, and signs out', async () => {
  const users = new passport.Passport();
  const admin = { id: 1, username: 'admin', roles: ['admin'] };
  users.use(new LocalStrategy((_name, password, done) => done(null, password === 'right' && admin)));
  users.serializeUser((user, done) => done(null, user.id));
  users.deserializeUser((_id, done) => setImmediate(done, null, admin));

  const host = testHost().use(session({ secret: 'secret', resave: false, saveUninitialized: false }));
  host.use(users.session()).useStageMarker('Authenticate');
  host
    .use('/login', bodyParser.urlencoded())
    .use('/login', users.authenticate('local', { successRedirect: '/me' }));
  host.use('/logout', (req, res) => req.logout(() => res.end()));
  host.get(
    '/me',
    ({ user, req }) => [user.name, req.user === admin, (req.session.views = (req.session.views ?? 0) + 1)],
    {
      authorize: { roles: ['admin'] },
    },
  );

  const login = (password) =>
    host.inject({
      method: 'POST',
      url: '/login',
      body: new URLSearchParams({ username: 'admin', password }),
    });
  expect((await login('wrong')).statusCode).toBe(401);
  const headers = { cookie: (await login('right')).headers['set-cookie'][0].split(';')[0] };
  expect((await host.inject({ url: '/me', headers })).json()).toEqual(['admin', true, 1]);
  expect((await host.inject({ url: '/me', headers })).json()).toEqual(['admin', true, 2]);
  await host.inject({ url: '/logout', headers });
  expect((await host.inject({ url: '/me', headers })).statusCode).toBe(401);
});

test('express-rate-limit counts each client', async () => {
  const host = testHost()
    .use(rateLimit({ limit: 1 }))
    .get('/', () => 'ok');
  const statuses = [];
  for (const remoteAddress of ['10.0.0.1', '10.0.0.1', '10.0.0.2'])
    statuses.push((await host.inject({ url: '/', remoteAddress })).statusCode);
  expect(statuses).toEqual([200, 429, 200]);
});

test.each([['polling'], ['websocket']])('socket.io runs beside the host over %s', async (transport) => {
  const host = testHost().get('/', () => 'host');
  const listener = await host.listen({ foreignUpgrades: ['/socket.io'] });
  const server = new SocketIoServer(listener.server);
  server.on('connection', (socket) => socket.on('echo', (value, reply) => reply(value)));
  const client = io(listener.url, { transports: [transport], forceNew: true });
  expect([await client.emitWithAck('echo', 7), await (await fetch(listener.url)).text()]).toEqual([
    7,
    'host',
  ]);
  client.close();
  server.engine.close();
});

describe('Express', () => {
  test('an app mounted at a stage keeps its own members, and passes on what it lacks', async () => {
    const app = express().set('query parser', 'extended');
    app.get('/items/:id', (req, res) => res.json([req.baseUrl, req.params.id, req.query, req.app === app]));
    app.get('/file', (_req, res) => res.sendFile(join(folder, 'a.txt')));
    const host = testHost().use(helmet()).use('/legacy', app).useStageMarker('PostAuthorize');
    host.use((req, res) => res.json([req.url, req.app === app]));
    expect((await host.inject('/legacy/items/7?a[b]=c')).json()).toEqual([
      '/legacy',
      '7',
      { a: { b: 'c' } },
      true,
    ]);
    expect((await host.inject('/legacy/file')).body).toBe('from disk');
    expect((await host.inject('/legacy/other')).json()).toEqual(['/legacy/other', false]);
  });

  test('a router works without an app, and its errors reach the host', async () => {
    const router = express.Router().use(
      '/v1',
      express.Router().get('/:id', (req, res) => res.json([req.baseUrl, req.params.id])),
    );
    router.get('/fail', () => Promise.reject(Object.assign(new Error('gone'), { status: 410 })));
    const host = testHost().use('/api', router);
    expect((await host.inject('/api/v1/7')).json()).toEqual(['/api/v1', '7']);
    expect((await host.inject('/api/fail')).statusCode).toBe(410);
  });

  test('the host mounts inside an app, after its body parser, and hands back what it lacks', async () => {
    const ended = [];
    const host = testHost()
      .use(helmet())
      .on('EndRequest', ({ path, response }) => ended.push([path, response.statusCode]));
    host.post('/orders', ({ pathBase, input, user }) => [pathBase, input.body, user.name], {
      schema: { body: { n: { type: 'integer' } } },
    });
    const app = express().use(
      express.json(),
      (req, _res, next) => ((req.user = { username: 'clerk' }), next()),
    );
    app.use('/new', host.buildHttp()).use((req, res) => res.status(202).json([req.url, req.originalUrl]));
    const server = app.listen(0, '127.0.0.1');
    await once(server, 'listening');
    const url = `http://127.0.0.1:${server.address().port}/new`;
    try {
      const order = await fetch(`${url}/orders`, {
        method: 'POST',
        body: '{ "n": 1 }',
        headers: { 'content-type': 'application/json' },
      });
      expect(await order.json()).toEqual(['/new', { n: 1 }, 'clerk']);
      expect(await (await fetch(`${url}/other?q`)).json()).toEqual(['/new/other?q', '/new/other?q']);
      await host.close();
      expect(ended).toEqual([
        ['/orders', 200],
        ['/other', 202],
      ]);
    } finally {
      server.close();
    }
  });
});
