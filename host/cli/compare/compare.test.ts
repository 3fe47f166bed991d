import { memoryRolloutStore } from '../../../stages/rollout/store.js';
import { Bindings } from '../../index.js';
import { testHost } from '../../testing/hosts.fixture.js';
import { stagehost } from '../terminal/terminal.fixture.js';
import { appModule, recordingServer, scratchFile } from '../terminal/scratch.fixture.js';
import { har, migration, sameAsOldApp } from './compare.fixture.js';

test.each(['legacy', 'shadow', 'live'])('a %s route is asked on both sides, once each', async (rollout) => {
  const { oldApp, host, compare } = await migration();
  let calls = 0;
  host.get(
    '/orders/:id',
    { rollout, cache: { duration: 60_000 } },
    (context) => (calls++, sameAsOldApp(context)),
  );
  const { code, out } = await compare('/orders/1\n/orders/1\n');
  expect(out).toContain('GET /orders/:id  100% match (2 of 2)');
  expect([code, calls, oldApp.requests()]).toEqual([0, 2, ['GET /orders/1', 'GET /orders/1']]);
});

test('differences are grouped by place, without the query’s values, and exit with 1', async () => {
  const { host, compare } = await migration();
  host.get('/orders/:id', ({ params: { id } }) => ({ id, lines: id === '1' ? [1, 2] : [7, 8] }));
  const { code, json } = await compare('/orders/1\n/orders/2?who=ann\n/orders/3\n/orders/1', ['--json']);
  expect([code, json().ok]).toEqual([1, false]);
  expect(json().routes).toEqual([
    {
      ...{ route: 'GET /orders/:id', matched: 2, differed: 2, failed: 0, skipped: 0, matchRate: 0.5 },
      differences: [
        { where: 'body.lines.*', count: 2, legacy: '1', candidate: '7', example: 'GET /orders/2?who' },
      ],
    },
  ]);
});

test('the route’s shadow options apply, and a handler that throws differs', async () => {
  const { host, compare } = await migration();
  host.get('/a/:id', { shadow: { ignore: ['lines'] } }, ({ params }) => ({ id: params.id }));
  host.get('/b/:id', () => Promise.reject(new Error('No database.')));
  const { out } = await compare('/a/1\n/b/1');
  expect(out).toMatch(/GET \/b\/:id +0% match.*\n +GET \/a\/:id +100% match/);
  expect(out).toMatch(/status, in 1 request.*\n +old app: +200\n +new handler: 500/);
});

test('paths with no route are counted and not sent, less static files and what was a 404', async () => {
  const { oldApp, host, compare } = await migration();
  host.get('/orders/:id', sameAsOldApp);
  const lines = [
    'GET /Cart/7 200',
    'GET /cart/8 200',
    'GET /cart/8 200',
    'POST /pay 302',
    'GET /site.css 200',
  ];
  const log = [
    '#Fields: cs-method cs-uri-stem sc-status',
    ...lines,
    'GET /wp-login 404',
    'GET /orders/1 200',
  ];
  const { code, json } = await compare(log.join('\r\n'), ['--json']);
  expect(json()).toMatchObject({ requests: 7, staticFiles: 1 });
  expect(json().unmigrated).toEqual([
    { request: 'GET /cart/:id', count: 3 },
    { request: 'POST /pay', count: 1 },
  ]);
  expect([code, oldApp.requests()]).toEqual([0, ['GET /orders/1']]);
});

test('a path that middleware rewrites to a route is compared', async () => {
  const { host, compare } = await migration();
  host.on('BeginRequest', (context) => context.rewritePath('/orders/1'));
  host.get('/orders/:id', sameAsOldApp);
  expect((await compare('/Order.aspx')).out).toContain('100% match');
});

test('whatever host the file names, only the fallback is asked, and with none of the file’s credentials', async () => {
  const other = await recordingServer((req, res) => res.end());
  const { oldApp, host, compare } = await migration();
  host.get('/*', () => 'new');
  const site = new URL(other.url).host;
  const headers = Object.entries({
    ...{
      ':authority': site,
      Host: site,
      'X-Forwarded-Host': site,
      Cookie: 'a=recorded',
      Authorization: 'Bearer recorded',
    },
    ...{
      'X-Api-Key': 'recorded',
      'If-None-Match': 'recorded',
      'X-HTTP-Method-Override': 'recorded',
      'X-Shop': 'north',
    },
  }).map(([name, value]) => ({ name, value }));
  const urls = [`${other.url}/a`, `http://ann:recorded@${site}?q`, `${other.url}//${site}/b`];
  await compare(har(...urls.map((url) => ({ url, headers }))));
  expect([other.seen, oldApp.requests()]).toEqual([[], ['GET /a', 'GET /?q', `GET //${site}/b`]]);
  expect(oldApp.seen[0].headers['x-shop']).toBe('north');
  expect(JSON.stringify(oldApp.seen.map(({ headers }) => headers))).not.toMatch(
    new RegExp(`recorded|${site}`),
  );
});

test('--cookie and --header reach both sides, and are not printed', async () => {
  const { oldApp, host, compare } = await migration();
  let seen;
  host.get('/orders/:id', (context) => ((seen = context.incoming.headers), sameAsOldApp(context)));
  const { out, err } = await compare('/orders/1', [
    '--cookie',
    'Cookie: auth=hush; b=2',
    '--header',
    'X-Shop: a:b',
  ]);
  for (const headers of [seen, oldApp.seen[0].headers])
    expect(headers).toMatchObject({ cookie: 'auth=hush; b=2', 'x-shop': 'a:b' });
  expect(out + err).not.toContain('hush');
});

describe('an unsafe method', () => {
  const post = {
    method: 'POST',
    url: 'https://shop.test/orders/1',
    postData: { mimeType: 'text/plain', text: 'é' },
  };
  async function run(content, args) {
    const { oldApp, host, compare } = await migration();
    const bodies = [];
    host.use(async (context, next) => (bodies.push(await context.text()), next()));
    host.post('/orders/:id', { shadow: { unsafe: true } }, sameAsOldApp);
    return { ...(await compare(content, args)), bodies, sent: oldApp.seen.map(({ body }) => body) };
  }

  test('reaches neither side, nor any middleware', async () => {
    const result = await run(har(post), []);
    expect(result).toMatchObject({ code: 1, bodies: [], sent: [] });
    expect(result.out).toMatch(/POST is sent only with --unsafe[^]*nothing was compared/);
  });

  test('is sent with its body when asked', async () => {
    expect(await run(har(post), ['--unsafe'])).toMatchObject({ code: 0, bodies: ['é', 'é'], sent: ['é'] });
  });

  test.each([[['--unsafe']], [[]]])('is not sent from a log, which has lost its body (%j)', async (args) => {
    const result = await run('#Fields: cs-method cs-uri-stem\nPOST /orders/1', args);
    expect(result).toMatchObject({
      sent: [],
      out: expect.stringContaining('does not have the request’s body'),
    });
  });
});

test('--rate spaces the requests, --limit ends the run and --site picks a host', async () => {
  const { oldApp, host, compare } = await migration();
  host.get('/orders/:id', sameAsOldApp);
  const list = [
    'http://cdn.test/orders/9',
    ...[1, 2, 3, 4, 5].map((id) => `http://Shop.test:81/orders/${id}`),
  ];
  const started = performance.now();
  await compare(list.join('\n'), ['--rate', '5', '--limit', '4', '--site', 'shop.test']);
  expect(oldApp.requests()).toEqual([1, 2, 3, 4].map((id) => `GET /orders/${id}`));
  expect(oldApp.seen[3].at - started).toBeGreaterThanOrEqual(600);
});

test('progress goes to standard error', async () => {
  const { host, compare } = await migration();
  host.get('/orders/:id', sameAsOldApp);
  let now = 0;
  const { err, json } = await compare('/orders/1\n/orders/2', ['--json'], () => (now += 3000));
  expect(err).toContain('2 requests so far (100% of the file read): 2 matched, 0 differed.');
  expect(json().matched).toBe(2);
});

test('two refusals from the same guard are no match', async () => {
  const { host, compare } = await migration();
  host.authorize('/admin', true);
  host.get('/admin/:id', sameAsOldApp).get('/orders/:id', sameAsOldApp);
  const { code, json } = await compare('/admin/1\n/orders/1', ['--json']);
  expect([code, json().matched, json().failed]).toEqual([1, 1, 1]);
  expect(json().notCompared[0].reason).toContain('needs a signed-in user');
});

test('an old app that is down is no match for a handler that says 502', async () => {
  const { oldApp, host, compare } = await migration();
  host.get('/orders/:id', (context) => context.response.status(502));
  await oldApp.close();
  const { code, json } = await compare('/orders/1', ['--json']);
  expect([code, json().differed, json().failed]).toEqual([1, 0, 1]);
});

test('a reply that never ends fails, and the run goes on', async () => {
  const oldApp = await recordingServer((req, res) => res.write('data: 1\n\n'));
  const host = testHost()
    .fallback(oldApp.url)
    .get('/events', () => '');
  const args = ['compare', await appModule(host), await scratchFile('/events\n/events'), '--timeout', '0.2'];
  expect((await stagehost(args)).out).toContain('2  There was no whole reply within 0.2 s.');
});

test('a replay stays out of the app’s rollout store', async () => {
  const { host, compare } = await migration({ development: true });
  const store = memoryRolloutStore();
  host.services.rebind(Bindings.RolloutStore).toConstantValue(store);
  host.addInspector().get('/orders/:id', sameAsOldApp);
  expect((await compare('/orders/1')).code).toBe(0);
  expect(await store.counters()).toEqual({});
});

test('text from the file cannot drive the terminal, and odd requests do not end the run', async () => {
  const { host, compare } = await migration();
  host.get('/orders/:id', () => 'new');
  const { code, out } = await compare('/orders/\x1b[2J\n/%1b[2J\n/%zz%00\nBREW /pot\nCONNECT /a\n/orders/1');
  expect([code, out.includes('\x1b'), out.split('\n').at(-1)]).toEqual([
    1,
    false,
    expect.stringContaining('Of 6 requests'),
  ]);
});

test.each([
  ['', [], 'has no requests. Give a HAR file'],
  ['orders', [], 'At line 1: It is not a URL'],
  ['{"openapi":"3.1.0"}', [], 'has no requests'],
  [har({ url: '/a' }).slice(0, -2), [], 'breaks off after entry 1'],
  ['{"log": nope}', [], 'not valid JSON'],
  ['/a', ['--rate', '0'], '--rate takes a number above 0'],
  ['/a', ['--header', 'X-Shop'], '--header takes'],
  ['/a', ['--cookie', 'a=1\r\nb: 2'], 'one line'],
  ['/a', ['--cookie', 'CfDJ8'], 'name=value'],
])('%j with %j cannot run', async (content, args, expected) => {
  const { compare } = await migration();
  expect(await compare(content, args)).toMatchObject({
    code: 2,
    out: '',
    err: expect.stringContaining(expected),
  });
});

test('it needs a fallback and a file', async () => {
  const app = await appModule(testHost());
  expect((await stagehost(['compare', app, 'no/such.har'])).err).toContain('It does not exist.');
  expect((await stagehost(['compare', app, '.'])).err).toContain('EISDIR');
  expect((await stagehost(['compare', app, await scratchFile('/a')])).err).toContain('--fallback');
});
