import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cookieScheme, createHost } from 'stagehost';
import { coreTicket } from 'stagehost/aspnet';
import { createApp } from './app.js';

const keyRing = mkdtempSync(join(tmpdir(), 'owin-identity-'));
let now = Date.now();
const host = createApp({ logger: false, clock: () => now }, keyRing);
afterAll(() => host.close().then(() => rmSync(keyRing, { recursive: true })));

function browser() {
  const jar = new Map();
  const cookie = () => [...jar].map((pair) => pair.join('=')).join('; ');
  async function send(url, form) {
    const headers = { accept: 'text/html', cookie: cookie() };
    if (form) headers['content-type'] = 'application/x-www-form-urlencoded';
    const body = form && new URLSearchParams(form).toString();
    const reply = await host.inject({ url, headers, body, method: form ? 'POST' : 'GET' });
    for (const line of reply.headers['set-cookie'] ?? []) jar.set(...line.split(';')[0].split('='));
    return reply;
  }
  async function submit(page, url, fields) {
    const token = /Token" value="([^"]+)"/.exec((await send(page)).body)[1];
    return send(url, { ...fields, __RequestVerificationToken: token });
  }
  const logIn = (password = 'clerk-demo', url = '/Account/Login') =>
    submit(url, url, { name: 'clerk', password });
  return { cookie, send, submit, logIn };
}

test('a visitor is sent to log in, comes back, and logs out', async () => {
  const { send, submit, logIn } = browser();
  const { pathname, search } = new URL((await send('/?tab=2')).headers.location);
  expect((await logIn('wrong')).body).toContain('do not match');
  expect((await logIn('clerk-demo', pathname + search)).headers.location).toBe('/?tab=2');
  expect((await send('/')).body).toContain('Signed in as clerk');
  await submit('/', '/Account/Logout');
  expect((await send('/')).statusCode).toBe(302);
});

test('login and logout need the antiforgery token', async () => {
  const { send, logIn } = browser();
  expect((await send('/Account/Login', { name: 'clerk', password: 'clerk-demo' })).statusCode).toBe(400);
  await logIn();
  expect((await send('/Account/Logout', {})).statusCode).toBe(400);
});

test('the stamp is checked every 30 minutes, and a new one ends other sign-ins', async () => {
  const [first, second] = [browser(), browser()];
  await first.logIn();
  await second.logIn();
  now += 31 * 60_000;
  expect((await second.send('/')).headers['set-cookie'][0]).toMatch(/^\.AspNet\.ApplicationCookie=./);
  await first.submit('/', '/Account/LogoutEverywhere');
  expect((await second.send('/')).statusCode).toBe(200);
  now += 31 * 60_000;
  expect((await second.send('/')).statusCode).toBe(302);
});

test.each([
  ['SharedShop', 200],
  ['Another', 401],
])('an app named %s on the same key folder answers the cookie with %i', async (applicationName, status) => {
  const { cookie, logIn } = browser();
  await logIn();
  const other = createHost({ logger: false, clock: () => now, auth: { keyRing } });
  const ticket = coreTicket({ keyRing, applicationName });
  other.addScheme('SharedCookie', cookieScheme({ cookieName: '.AspNet.ApplicationCookie', ticket }));
  other.get('/', ({ user }) => user.name, { authorize: true });
  expect((await other.inject({ url: '/', headers: { cookie: cookie() } })).statusCode).toBe(status);
  await other.close();
});
