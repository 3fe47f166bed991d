import { Readable } from 'node:stream';
import { applyWebConfig, readWebConfig } from 'stagehost/aspnet';
import { createPrincipal } from '../../index.js';
import { startLegacy } from '../../../stages/fallback/legacy.fixture.js';
import { testHost } from '../../testing/hosts.fixture.js';
import { DENY_ANONYMOUS, config, location, security, server, site } from '../web-config/site.fixture.js';
import { siteHost, statusOf } from './site.fixture.js';

const filtering = (content) => config('', security(`<requestFiltering>${content}</requestFiltering>`));
const headers = (content) => server(`<httpProtocol><customHeaders>${content}</customHeaders></httpProtocol>`);
const HIDDEN = '<hiddenSegments><add segment="Private"/></hiddenSegments>';

describe('request filtering', () => {
  test.each([
    [
      HIDDEN,
      ['/private', '/a/PRIVATE/b', '/a/private./b', '/a%2Fprivate', '/%70rivate'],
      ['/privateer', '/a?private'],
    ],
    ['', ['/bin/a', '/App_Data', '/a.config', '/a.CS/'], ['/binary', '/a.cs/b', '/constructor']],
    [
      '<hiddenSegments><remove segment="bin"/></hiddenSegments><fileExtensions><clear/></fileExtensions>',
      ['/App_Code'],
      ['/bin', '/a.cs'],
    ],
    [
      '<fileExtensions><add fileExtension=".XML" allowed="false"/></fileExtensions>',
      ['/a.xml', '/a.xml.'],
      ['/xml'],
    ],
    [
      '<fileExtensions allowUnlisted="false"><add fileExtension="." allowed="true"/></fileExtensions>',
      ['/a.txt'],
      ['/a', '/'],
    ],
    [
      '<denyUrlSequences><add sequence="/Config/"/><add sequence="%41"/></denyUrlSequences><alwaysAllowedUrls><add url="config/open"/></alwaysAllowedUrls>',
      ['/config/a', '/%63onfig/a', '/%41'],
      ['/config', '/A', '/config/open'],
    ],
    [
      '<denyQueryStringSequences><add sequence="&lt;script"/></denyQueryStringSequences>',
      ['/?a=%3CScript'],
      ['/?a=script'],
    ],
    ['<requestLimits maxUrl="5" maxQueryString="3"/>', ['/abcde', '/?abcd'], ['/abcd?abc']],
  ])('%s', async (content, refused, served) => {
    const host = (await siteHost(filtering(content))).get('/*', () => 'node');
    for (const url of [...refused, ...served])
      expect([url, await statusOf(host, url)]).toEqual([url, served.includes(url) ? 200 : 404]);
  });

  test('verbs, header lengths, and the lengths that ASP.NET keeps from all but files', async () => {
    const verbs = '<verbs allowUnlisted="false"><add verb="GET" allowed="true"/></verbs>';
    const limits =
      '<requestLimits maxQueryString="9000"><headerLimits><add header="X-A" sizeLimit="2"/></headerLimits></requestLimits>';
    const host = await siteHost(filtering(verbs + limits), { 'a.txt': 'a' });
    host
      .serveFiles(host.folder)
      .get('/r/*', () => 'node')
      .delete('/r/*', () => 'node');
    expect([
      await statusOf(host, '/r/a', { method: 'DELETE' }),
      await statusOf(host, '/r/a', { headers: { 'x-a': 'abc' } }),
      await statusOf(host, `/r/${'a'.repeat(257)}`),
      await statusOf(host, `/r/${'a'.repeat(258)}`),
      await statusOf(host, `/r/a?${'a'.repeat(2049)}`),
      await statusOf(host, `/a.txt?${'a'.repeat(2049)}`),
    ]).toEqual([404, 431, 200, 400, 400, 200]);
  });

  test('it holds for files, mounts and rewrites, comes before the rules, and leaves the old app its own', async () => {
    const files = {
      'private/a.txt': 'a',
      'private/web.config': config(DENY_ANONYMOUS),
      'views/web.config': filtering('<denyUrlSequences><add sequence="/"/></denyUrlSequences>'),
      'views/a.txt': 'a',
    };
    const host = await siteHost(filtering(HIDDEN), files);
    host
      .addScheme('Nobody', { authenticate: () => undefined })
      .fallback((await startLegacy()).url)
      .serveFiles(host.folder);
    host.use('/mount', (context) => context.response.text('mount'));
    host.get('/r/*', () => 'node').get('/held/private', { rollout: 'legacy' }, () => 'node');
    host.on(
      'PreRequestHandlerExecute',
      (context) => context.path === '/r/late' && context.rewritePath('/r/private'),
    );
    for (const url of ['/private/a.txt', '/VIEWS/a.txt', '/mount/private', '/r/late'])
      expect([url, await statusOf(host, url)]).toEqual([url, 404]);
    for (const url of ['/private/old.aspx', '/held/private', `/${'a'.repeat(300)}`])
      expect((await host.inject(url)).body).toBe('legacy');
  });
});

describe('limits', () => {
  const KiB = 1024;
  const post = (host, url, body) =>
    statusOf(host, url, { method: 'POST', headers: { 'content-type': 'text/plain' }, body });

  test('the smaller of the two sizes holds at each path, for a chunked body too', async () => {
    const text = config(
      '<httpRuntime maxRequestLength="1"/>',
      location('Upload.aspx', '<httpRuntime maxRequestLength="2048"/>') +
        location('small', '<httpRuntime maxRequestLength="2048"/>'),
    );
    const host = await siteHost(text, {
      'small/web.config': filtering('<requestLimits maxAllowedContentLength="10"/>'),
    });
    const read = (context) => context.text();
    host.post('/*', read).post('/own', { bodyLimit: 5000 }, read);
    for (const [url, limit] of [
      ['/', KiB],
      ['/upload', 2048 * KiB],
      ['/small/a', 10],
      ['/own', 5000],
    ]) {
      const over = 'a'.repeat(limit + 1);
      expect([
        url,
        await post(host, url, over.slice(1)),
        await post(host, url, over),
        await post(host, url, Readable.from([over])),
      ]).toEqual([url, 200, 413, 413]);
    }
  });

  test("a route that streams is refused by the declared size, and the old app's requests are not", async () => {
    const host = (await siteHost(config('<httpRuntime maxRequestLength="1"/>'))).fallback(
      (await startLegacy()).url,
    );
    host.post('/stream', { parseBody: false }, () => 'node');
    expect([
      await post(host, '/stream', 'a'.repeat(2000)),
      await post(host, '/old', 'a'.repeat(2000)),
    ]).toEqual([413, 200]);
  });

  test("createHost's own limit wins", async () => {
    const host = await siteHost(
      config('<httpRuntime maxRequestLength="1"/>'),
      {},
      { limits: { bodySize: 5000 } },
    );
    expect(
      await post(
        host.post('/', () => 'node'),
        '/',
        'a'.repeat(2000),
      ),
    ).toBe(200);
  });

  test('executionTimeout ends a handler', async () => {
    const host = await siteHost(config('', location('slow', '<httpRuntime executionTimeout="1"/>')));
    const reply = await host.get('/slow', () => new Promise(() => undefined)).inject('/slow');
    expect(reply.json()).toMatchObject({ statusCode: 503, message: expect.stringContaining('1000 ms') });
  });
});

test("custom headers go on Node's replies, once, and not on the old app's", async () => {
  const root = headers(
    '<remove name="X-Powered-By"/><add name="X-Frame-Options" value="DENY "/><add name="X-A" value="site"/>',
  );
  const host = await siteHost(config('', root), {
    'embed/web.config': config('', headers('<remove name="x-frame-options"/>')),
    'a.txt': 'a',
  });
  host.fallback((await startLegacy()).url, { except: ['/gone'] }).serveFiles(host.folder);
  host
    .get('/embed', ({ response }) => response.header('x-a', 'own').text('a'))
    .get('/cached', { cache: { duration: 60_000 } }, () => 'a');
  const sent = async (url) => {
    const { headers } = await host.inject(url);
    return [headers['x-frame-options'], headers['x-a']];
  };
  for (const url of ['/a.txt', '/gone', '/cached', '/cached'])
    expect(await sent(url)).toEqual(['DENY', 'site']);
  expect([await sent('/embed'), await sent('/old')]).toEqual([
    [undefined, 'own, site'],
    [undefined, undefined],
  ]);
});

describe('files', () => {
  const content = (inner) => config('', server(`<staticContent>${inner}</staticContent>`));

  test('a file that IIS has no type for is not served until the site or the code gives it one', async () => {
    const unknown = ['a.sql', 'a.LOG', 'a.pem', 'a.key', 'a.ini', 'a.yml', 'a.md'];
    const served = ['a.CSS', 'a.js', 'a.pdf', 'a.xlsx', 'a.webp', 'a.woff2', 'a.mp4', 'logs/a.log', 'a.toml'];
    const names = [...unknown, ...served];
    const host = await siteHost(config(''), {
      ...Object.fromEntries(names.map((name) => [name, ''])),
      'logs/web.config': content('<mimeMap fileExtension=".log" mimeType="text/plain"/>'),
    });
    host.serveFiles(host.folder, { types: { '.toml': 'text/plain' } });
    const statuses = await Promise.all(names.map((name) => statusOf(host, `/${name}`)));
    expect(names.filter((_, at) => statuses[at] === 200)).toEqual(served);
  });

  test('types are added, replaced and removed', async () => {
    const types =
      '<remove fileExtension=".svg"/><mimeMap fileExtension=".SVG" mimeType="image/x-svg"/><remove fileExtension=".json"/><mimeMap fileExtension="." mimeType="text/plain"/>';
    const files = {
      'a.svg': '',
      'a.json': '',
      'a.png': '',
      token: '',
      'a.zzz': '',
      'any/a.zzz': '',
      'none/a.png': '',
    };
    const host = await siteHost(content(types), {
      ...files,
      'any/web.config': content('<mimeMap fileExtension=".*" mimeType="a/b"/>'),
      'none/web.config': content('<clear/>'),
    });
    host.serveFiles(host.folder);
    const replies = await Promise.all(Object.keys(files).map((name) => host.inject(`/${name}`)));
    expect(replies.map(({ statusCode, headers }) => statusCode === 200 && headers['content-type'])).toEqual([
      'image/x-svg',
      false,
      'image/png',
      'text/plain',
      false,
      'a/b',
      false,
    ]);
  });

  test.each([
    [
      'cacheControlMode="UseMaxAge" cacheControlMaxAge="7.00:00:15" cacheControlCustom="public"',
      'public, max-age=604815',
      'private, max-age=604815',
    ],
    ['cacheControlMode="UseMaxAge"', 'max-age=86400', 'private, max-age=86400'],
    ['cacheControlMode="DisableCache"', 'no-cache', 'private, no-cache'],
    ['cacheControlMode="UseExpires" httpExpires="Tue, 19 Jan 2038 03:14:07 GMT"', 'public', 'private'],
    ['cacheControlMaxAge="7.00:00:00"', 'public, max-age=0', 'private, max-age=0'],
  ])('clientCache %s', async (attributes, anonymous, signedIn) => {
    const host = await siteHost(content(`<clientCache ${attributes}/>`), { 'a.txt': 'a' });
    host.addScheme('Query', {
      authenticate: ({ url }) =>
        String(url).endsWith('?ann') ? createPrincipal({ name: 'ann' }) : undefined,
    });
    host.serveFiles(host.folder).serveFiles(host.folder, { prefix: '/own', maxAge: 5000 });
    const replies = await Promise.all(['/a.txt', '/a.txt?ann', '/own/a.txt'].map((url) => host.inject(url)));
    expect(replies.map(({ headers }) => headers['cache-control'])).toEqual([
      anonymous,
      signedIn,
      'public, max-age=5',
    ]);
    expect(replies[0].headers.expires).toBe(/"(Tue.*)"/.exec(attributes)?.[1]);
  });

  test("a file's default documents come first, and a page among them is left to the old app", async () => {
    const documents = (inner, more = '') =>
      config('', server(`<defaultDocument ${more}><files>${inner}</files></defaultDocument>`));
    const host = await siteHost(documents('<add value="Start.aspx"/><add value="Home.html"/>'), {
      'home.html': 'home',
      'index.html': 'index',
      'a/index.html': 'index',
      'b/start.aspx': '',
      'b/index.html': 'index',
      'c/index.html': 'index',
      'c/web.config': documents('', 'enabled="false"'),
    });
    host.serveFiles(host.folder).fallback((await startLegacy()).url);
    const replies = await Promise.all(['/', '/a/', '/b/', '/c/'].map((url) => host.inject(url)));
    expect(replies.map(({ body }) => body)).toEqual(['home', 'index', 'legacy', 'legacy']);
  });
});

test.each([
  ['de-DE', '/', 'en-US', 1.234],
  ['de-DE', '/english', 'de', 1234],
  ['de-DE', '/own', 'de', 1234],
  ['auto', '/', 'de-AT-u-nu-arab,en;q=0.5', 1.234],
  ['auto', '/', '*', 1234],
  ['auto:de-DE', '/', 'en-GB,de', 1234],
  ['auto:de-DE', '/', 'zz', 1.234],
])(
  'under the culture %s, %s reads 1,234 from a caller with %s as %d',
  async (culture, url, language, price) => {
    const text = config(
      `<globalization culture="${culture}"/>`,
      location('english', '<globalization culture="en-US"/>'),
    );
    const host = await siteHost(text, {}, { router: { conventions: 'aspnet-core' } });
    const schema = { body: { price: { type: 'number' } } };
    const echo = ({ input }) => String(input.body.price);
    host.post('/*', { schema }, echo).post('/own', { schema, culture: 'en-US' }, echo);
    const reply = await host.inject({
      method: 'POST',
      url,
      headers: { 'accept-language': language },
      body: new URLSearchParams({ price: '1,234' }),
    });
    expect(Number(reply.body)).toBe(price);
  },
);

test('without site: true, none of this applies', async () => {
  const host = testHost().post('/bin', () => 'node');
  const text = config('<httpRuntime maxRequestLength="1"/>', headers('<add name="X-A" value="b"/>'));
  applyWebConfig(host, await readWebConfig(site({ 'web.config': text })), { scheme: false });
  const reply = await host.inject({ method: 'POST', url: '/bin', body: ['a'.repeat(2000)] });
  expect([reply.statusCode, reply.headers['x-a']]).toEqual([200, undefined]);
});
