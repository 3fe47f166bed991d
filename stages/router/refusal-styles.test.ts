import { HttpError } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

const BROWSER = { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' };
const browse = (host, url, headers = {}) => host.inject({ url, headers: { ...BROWSER, ...headers } });
const crash = () => new Error('The password is swordfish.');

describe('error pages', () => {
  const errorPages = {
    404: '<h1>Lost</h1>',
    '5xx': (_, { statusCode, message }) => `<h1>${statusCode} ${message}</h1>`,
  };
  const site = () =>
    testHost({ router: { errorPages } })
      .get('/crash', crash)
      .get('/gone', () => new HttpError(410, 'Gone.'));

  test('a browser gets the page for the status or its class, with the status kept', async () => {
    expect(await browse(site(), '/nowhere')).toMatchObject({
      statusCode: 404,
      body: '<h1>Lost</h1>',
      headers: { 'content-type': 'text/html; charset=utf-8', vary: 'Accept' },
    });
    expect(await browse(site(), '/crash')).toMatchObject({
      statusCode: 500,
      body: '<h1>500 Internal Server Error</h1>',
    });
  });

  test('an API caller, a script, and a status with no page keep the JSON', async () => {
    const replies = [
      await site().inject('/nowhere'),
      await browse(site(), '/nowhere', { 'x-requested-with': 'XMLHttpRequest' }),
      await browse(site(), '/gone'),
    ];
    expect(replies.map((reply) => reply.json().statusCode)).toEqual([404, 404, 410]);
  });

  test("a group's pages add to the router's, also for a path with no route", async () => {
    const host = site().group('/shop', { errorPages: { 404: 'No such product' } }, (shop) =>
      shop.get('/crash', crash),
    );
    const bodies = await Promise.all(
      ['/shop/a/b', '/shop', '/shop/crash', '/shopping'].map(async (url) => (await browse(host, url)).body),
    );
    expect(bodies).toEqual([
      'No such product',
      'No such product',
      '<h1>500 Internal Server Error</h1>',
      '<h1>Lost</h1>',
    ]);
  });

  test('a page can answer by itself', async () => {
    const host = testHost({
      router: { errorPages: { default: ({ response }) => response.redirect('/Error') } },
    });
    expect(await browse(host, '/')).toMatchObject({ statusCode: 302, headers: { location: '/Error' } });
  });

  test.each([() => JSON.parse('{'), () => Promise.reject(new Error('late'))])(
    'one that fails gives way to a plain one (%#)',
    async (page) => {
      const host = testHost({ router: { errorPages: { default: page } } });
      expect(await browse(host, '/')).toMatchObject({
        statusCode: 404,
        body: expect.stringContaining('<h1>Not Found</h1>'),
      });
      expect(JSON.stringify(host.logs)).toContain('The error page for 404 failed.');
    },
  );
});

describe.each(['aspnet-core', 'web-api', 'mvc5'])('under %s', (conventions) => {
  const site = (options = {}) =>
    testHost({ router: { conventions }, ...options })
      .get('/crash', crash)
      .get('/', () => 'ok', { schema: { query: { Age: { type: 'integer' } } } });

  test('a browser gets a plain page, with what it sent escaped', async () => {
    const { statusCode, body } = await browse(site(), '/?age=<script>');
    expect([statusCode, body.includes('<script>')]).toEqual([400, false]);
    expect(body).toContain('&#60;script&#62;&#39; is not valid for Age.');
  });

  test("a server error's message is shown only in development", async () => {
    for (const headers of [{}, BROWSER]) {
      expect((await site().inject({ url: '/crash', headers })).body).not.toContain('swordfish');
      expect((await site({ development: true }).inject({ url: '/crash', headers })).body).toContain(
        'swordfish',
      );
    }
  });

  test('a path that cannot be read is refused too, and the inspector keeps its own words', async () => {
    expect((await site().inject('/%zz')).statusCode).toBe(400);
    const host = site({ development: true }).addInspector();
    expect((await host.inject('/_stagehost/nothing')).json().message).toContain('The inspector');
  });
});

test("a 405 follows the conventions of the path's routes, and leaves other paths alone", async () => {
  const host = testHost()
    .post('/api', () => 1, { conventions: 'web-api' })
    .post('/own', () => 1);
  const reply = await host.inject('/api');
  expect([reply.headers.allow, Object.keys(reply.json())]).toEqual(['POST', ['Message']]);
  expect((await host.inject('/own')).json().statusCode).toBe(405);
});

test("under mvc5, an API caller gets the host's shape with the errors by field", async () => {
  const host = testHost().get('/', () => 1, {
    conventions: 'mvc5',
    schema: { query: { type: 'object', required: ['Name'] } },
  });
  const message = 'The Name field is required.';
  expect((await host.inject('/')).json()).toEqual({
    statusCode: 400,
    error: 'Bad Request',
    message,
    errors: { Name: [message] },
  });
});
