import { block, coapClient, serveCoap } from '../coap/client.fixture.js';
import { serve, testApp } from './apps.fixture.js';
import iopa, * as named from './index.js';

const PAGE = '<h1>Lamps</h1>';
const HEADERS = { 'Content-Type': 'text/html' };

const shapes = {
  '(context, next) with bracket keys': function (context, next) {
    context.response['iopa.WriteHead'](200, HEADERS);
    context.response['iopa.Body'].end(PAGE);
    return next();
  },
  '(next) with this': function (next) {
    this.response.writeHead(200, HEADERS);
    this.response.end(PAGE);
    return next();
  },
  '(next, callback) with this': function (next, callback) {
    setImmediate(() => {
      this.response.setHeader('Content-Type', 'text/html');
      this.response.body = PAGE;
      callback(null, 'done');
    });
  },
  '(req, res)': function (req, res) {
    res.writeHead(200, HEADERS);
    res.end(PAGE);
  },
  '(req, res, next)': function (request, response, _next) {
    response.writeHead(200, HEADERS).end(PAGE);
  },
};

async function expectPage(listener) {
  const reply = await fetch(await serve(listener));
  expect([reply.status, reply.headers.get('content-type'), await reply.text()]).toEqual([
    200,
    'text/html',
    PAGE,
  ]);
}

describe.each(Object.entries(shapes))('IOPA 1 middleware as %s', (_, middleware) => {
  test.each(['build', 'buildHttp', 'buildREST'])('answers Node’s server through %s()', async (build) => {
    await expectPage(testApp({}, iopa.App).use(middleware)[build]());
  });

  test('answers after use(iopaConnect)', async () => {
    await expectPage(testApp().use(iopa.iopaConnect).use(middleware).buildHttp());
  });

  test('answers a node-coap server through buildCoap()', async () => {
    const { ask } = await coapClient(await serveCoap(testApp().use(middleware).buildCoap()));
    expect(await ask('/')).toMatchObject({ code: '2.05', text: PAGE });
  });
});

test('the first middleware is the outermost, and use chains', async () => {
  const order = [];
  const layer = (name) =>
    function (next) {
      order.push(`${name} ${this.path}`);
      return next().then(() => void order.push(`${name} out`));
    };
  const app = testApp();
  expect(app.use(layer('a')).use(layer('b'))).toBe(app);
  await app.host.inject('/x');
  expect(order).toEqual(['a /x', 'b /x', 'b out', 'a out']);
});

test('(err, req, res, next) gets the error of a callback', async () => {
  const app = testApp()
    .use(function (next, callback) {
      callback(new Error('no power'));
    })
    .use((err, req, res, _next) => res.writeHead(503).end(err.message));
  expect(await app.host.inject('/')).toMatchObject({ statusCode: 503, body: 'no power' });
});

test('the default export is the app, and runs a context that is disposed of at once', async () => {
  const app = testApp({}, iopa);
  app.use(function (context, _next) {
    context.log.info('Saw ' + context.toString());
    return Promise.resolve(null);
  });
  const context = iopa.factory.createContext();
  const running = app.build()(context);
  iopa.factory.dispose(context);
  await running;
  expect(app.logs.map(({ msg }) => msg)).toEqual(['Saw [GET http://localhost/]']);
});

test('the default export carries every named one', () => {
  const { default: _default, 'module.exports': required, ...rest } = named;
  expect({ ...iopa }).toEqual(rest);
  expect(required).toBe(iopa);
});

test('constants has each documented group', () => {
  expect(iopa.constants).toMatchObject({
    IOPA: { Path: 'iopa.Path' },
    SERVER: { Capabilities: 'server.Capabilities' },
    METHODS: { GET: 'GET' },
    PORTS: { COAP: 5683 },
    SCHEMES: { HTTP: 'http:' },
    PROTOCOLS: { COAP: 'COAP/1.0' },
    APP: { DefaultApp: 'app.DefaultApp' },
    COMMONKEYS: { AppName: 'host.AppName' },
    OPAQUE: { Upgrade: 'opaque.Upgrade' },
    WEBSOCKET: { Accept: 'websocket.Accept' },
    SECURITY: { User: 'server.User' },
  });
});

describe('the bridges', () => {
  const quiet = { logger: false };
  const appFunc = async (context) => void context.response.writeHead(200, HEADERS).end(PAGE);

  test.each(['http', 'REST'])(
    '%s makes a Node listener of an AppFunc, built or written by hand',
    async (name) => {
      await expectPage(iopa[name](appFunc, quiet));
      await expectPage(iopa[name](testApp().use(shapes['(next) with this']).build()));
    },
  );

  test.each(['coap', 'COAP'])('%s makes a node-coap listener of an AppFunc', async (name) => {
    const { ask } = await coapClient(await serveCoap(iopa[name](appFunc, quiet)));
    expect((await ask('/')).text).toBe(PAGE);
    const observed = await ask('/', { options: [['Observe', []]] });
    expect([observed.text, observed.all('Observe')]).toEqual([PAGE, []]);
  });

  test('connect makes an AppFunc of a Connect application', async () => {
    await expectPage(
      iopa.http(
        iopa.connect((a, b) => b.writeHead(200, HEADERS).end(PAGE)),
        quiet,
      ),
    );
  });

  test('buildCoap takes the body that node-coap has joined, and replies in blocks', async () => {
    const app = testApp().use(async (context, _next) => (await context.text()).repeat(100));
    const { ask } = await coapClient(await serveCoap(app.buildCoap()));
    const post = (option, payload) =>
      ask('/', { method: 'POST', token: Buffer.from('t'), options: [option], payload });
    await post(['Block1', block(0, true, 0)], 'a'.repeat(16));
    const first = await post(['Block1', block(1, false, 0)], 'b');
    const second = await post(['Block2', block(1, false, 6)]);
    expect(first.text + second.text).toBe(`${'a'.repeat(16)}b`.repeat(100));
  });
});
