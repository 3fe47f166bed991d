import { PassThrough } from 'node:stream';
import { cookieScheme, createHost, createPrincipal } from 'stagehost';
import { expect, hostTest, stageTrace } from 'stagehost/playwright';

const test = hostTest(async ({ folder, onClose }) => {
  const old = createHost({ logger: false }).run(({ path }) => ({ path, total: 1 }));
  onClose(() => old.close());

  const host = createHost({
    logger: false,
    pathBase: '/shop',
    auth: { keyRing: folder, defaultScheme: 'Cookies' },
  });
  host.addScheme('Cookies', cookieScheme({ loginPath: '/login' })).authorize('/private');
  host.fallback((await old.listen()).url).addHealthChecks();
  host.use((_context, next) => next(), { name: 'tenant' }).useStageMarker('Authenticate');
  host.get('/me', { authorize: true }, ({ user }) => `${user.name} ${user.isInRole('admin')}`);
  host.addScheme('Secure', cookieScheme({ cookieName: '__Host-Shop' }));
  host.get('/vault', { authorize: { schemes: ['Secure'] } }, ({ user }) => user.name);
  host.get('/broken', () => Promise.reject(new RangeError('Out of stock')));
  host.get('/events', ({ response }) => {
    response.header('content-type', 'text/event-stream');
    return new PassThrough();
  });

  const answer =
    (total) =>
    ({ path }) => ({ total, path });
  const rollouts = {
    legacy: 'legacy',
    shadow: 'shadow',
    share: { share: 0 },
    predicate: () => false,
    live: 'live',
  };
  for (const [name, rollout] of Object.entries(rollouts)) {
    host.get(`/${name}/same`, { rollout }, answer(1));
    host.get(`/${name}/other`, { rollout }, answer(2));
  }
  host.get('/private', answer(1));
  host.get('/tolerant', { shadow: { ignore: ['total'] } }, answer(2));
  let calls = 0;
  host.get('/cached', { cache: { duration: 60_000 } }, ({ path }) => ({ path, total: ++calls }));
  return host;
});

test('signInAs signs in the page and the API client, and can change the user', async ({
  page,
  request,
  signInAs,
}) => {
  expect((await request.get('me')).status()).toBe(401);
  // So many roles that the ticket is split over several cookies.
  await signInAs({ name: 'admin', roles: ['admin', ...Array.from({ length: 60 }, (_, at) => `role-${at}`)] });
  expect((await page.context().cookies()).length).toBeGreaterThan(1);
  await page.goto('me');
  await expect(page.locator('body')).toHaveText('admin true');

  await signInAs(createPrincipal({ name: 'clerk' }));
  expect(await (await request.get('me')).text()).toBe('clerk false');
  expect(await page.context().cookies()).toMatchObject([
    { name: '.AspNetCore.Cookies', path: '/shop', httpOnly: true },
  ]);
});

test('signInAs works with a named scheme whose cookie is Secure', async ({ page, request, signInAs }) => {
  await signInAs({ name: 'clerk' }, { scheme: 'Secure' });
  expect(await (await page.goto('vault')).text()).toBe('clerk');
  expect(await (await request.get('vault')).text()).toBe('clerk');
});

test('signInAs says why it cannot sign in', async ({ signInAs }) => {
  await expect(signInAs({ name: 'clerk' }, { scheme: 'Cookie' })).rejects.toThrow(
    'names the scheme "Cookie"',
  );
});

test('the response of a page, of the API client and of a health probe has a trace', async ({
  page,
  request,
}) => {
  await expect(await page.goto('live/same')).toHaveRun('tenant in Authenticate', 'handler in Execute');
  await expect(await request.get('healthz')).toEndIn('BeginRequest');
  expect(await stageTrace(await request.get('me?token=secret'))).toMatchObject({
    url: '/shop/me?token=…',
    status: 401,
    endedIn: 'Authorize',
    authentication: ['Cookies found no credentials'],
    refusal: 'The route GET /me needs a signed-in user',
  });
  expect((await stageTrace(await request.get('broken'))).outcome).toBe(
    'Failed with RangeError from handler in Execute',
  );
});

test('a response that is still open has its trace so far', async ({ baseURL }) => {
  const response = await fetch(`${baseURL}events`);
  await expect(response).toHaveRun('handler');
  await response.body.cancel();
});

test('each matcher fails when it should, and prints what ran', async ({ request }) => {
  const reply = await request.get('live/same');
  const failures = [
    () => expect(reply).toHaveRun('handler', 'tenant'),
    () => expect(reply).toHaveRun('tenant', 'tenant'),
    () => expect(reply).toHaveRun('tenant in Authorize'),
    () => expect(reply).not.toHaveRun('tenant'),
    () => expect(reply).toEndIn('Authorize'),
    () => expect(reply).not.toEndIn('Execute'),
    () => expect(reply).toBeServedBy('legacy'),
    () => expect(reply).not.toBeServedBy('node'),
  ];
  for (const fail of failures)
    await expect(fail()).rejects.toThrow(/Expected GET \/shop\/live\/same[^]*tenant in Authenticate/);
  await expect(expect(reply).not.toEndIn('Authorise')).rejects.toThrow('can never match');
  await expect(expect(null).not.toBeServedBy('node')).rejects.toThrow('no stage trace');
});

for (const rollout of ['legacy', 'shadow', 'share', 'predicate', 'live']) {
  test(`both sides are asked when the rollout is ${rollout}`, async ({ request, expectSameAsOldApp }) => {
    await expectSameAsOldApp(`${rollout}/same`);
    await expect(expectSameAsOldApp(`${rollout}/other`)).rejects.toThrow(
      /body.total\s+old app: +1\s+new handler: 2/,
    );
    await expect(await request.get(`${rollout}/same`)).toBeServedBy(rollout === 'live' ? 'node' : 'legacy');
  });
}

test('the comparison ignores what the route or the test says to', async ({ expectSameAsOldApp }) => {
  await expectSameAsOldApp('tolerant');
  await expectSameAsOldApp('live/other', { ignore: ['total'] });
});

test('the comparison runs the handler although its reply is cached', async ({
  request,
  expectSameAsOldApp,
}) => {
  for (let turn = 0; turn < 2; turn++)
    expect(await (await request.get('cached')).json()).toMatchObject({ total: 1 });
  await expect(expectSameAsOldApp('cached')).rejects.toThrow('new handler: 2');
});

test('the comparison fails unless both sides were reached', async ({ signInAs, expectSameAsOldApp }) => {
  await expect(expectSameAsOldApp('unwritten')).rejects.toThrow('no route’s handler answered it');
  await expect(expectSameAsOldApp('private')).rejects.toThrow('authorize(/private) needs a signed-in user');
  await signInAs({ name: 'clerk' });
  await expectSameAsOldApp('private');
});
