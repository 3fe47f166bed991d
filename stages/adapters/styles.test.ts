import {
  fromConnect,
  fromConnectErrorHandler,
  fromIopa,
  fromIopaCallback,
  fromNative,
} from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

const body = async (middleware) => (await testHost().use(middleware).inject('/x')).body;

test.each([
  ['(context)', (context) => context.response.text(context.path)],
  ['(request, response), which is native', (request, _response) => request.response.text(request.path)],
  ['(req, res)', (req, res) => res.end(req.url)],
  [
    '(req, res) with comments',
    function (/* in */ req /* (x) */, res) {
      res.end(req.url);
    },
  ],
  ['three parameters of any name', (a, b, _c) => b.end(a.url)],
  [
    'function (next)',
    function (next) {
      this.response.text(this.path);
      return next();
    },
  ],
  [
    'function (next, callback)',
    function (next, callback) {
      setImmediate(() => (this.response.text(this.path), callback()));
    },
  ],
  ['an object with invoke', { invoke: (context) => context.response.text(context.path) }],
  [
    'a class with invoke',
    class {
      invoke(context) {
        context.response.text(context.path);
      }
    },
  ],
])('use tells %s apart', async (_, middleware) => {
  expect(await body(middleware)).toBe('/x');
});

test.each([
  ['fromConnect', fromConnect((a, b) => b.end(a.url))],
  ['fromNative', fromNative((req, res) => (req.response.text(req.path), res()))],
  [
    'fromIopa',
    fromIopa(function (n) {
      this.response.text(this.path);
      return n();
    }),
  ],
  [
    'fromIopaCallback',
    fromIopaCallback(function (_n, c) {
      this.response.text(this.path);
      c();
    }),
  ],
])('%s never looks at names', async (_, middleware) => {
  expect(await body(middleware)).toBe('/x');
});

test('fromConnectErrorHandler never counts parameters', async () => {
  const host = testHost().use(fromConnectErrorHandler((...args) => args[2].end(args[0].message)));
  expect((await host.run(() => Promise.reject(new Error('boom'))).inject('/')).body).toBe('boom');
});

test.each([
  ['undefined', [undefined]],
  ['a prefix alone', ['/x']],
  ['a class without invoke', [class Plain {}]],
  ['an empty array', [[]]],
  ['a hole in an array', [[() => undefined, undefined]]],
  ['options between two', [() => undefined, { name: 'a' }, () => undefined]],
  ['a second prefix', [() => undefined, '/x']],
])('%s is a start-up error', (_, args) => {
  expect(() => testHost().use(...args)).toThrow(expect.objectContaining({ code: 'SH_BAD_MIDDLEWARE' }));
});

describe('several in one use', () => {
  const step = (name) => (context, next) => ((context.items.seen ??= []).push(name + context.path), next());
  const [a, b, c] = [step('a'), { invoke: step('b') }, fromNative(step('c'))];

  test.each([
    ['one by one', [a, b, c], 'a/x/y,b/x/y,c/x/y'],
    ['with an object last', [a, b], 'a/x/y,b/x/y'],
    ['in nested arrays', [[a, [b]], c], 'a/x/y,b/x/y,c/x/y'],
    ['under a prefix, with options', ['/x', a, [b, c], { name: 'each' }], 'a/y,b/y,c/y'],
    ['under another prefix', ['/z', a, b], ''],
  ])('run in order: %s', async (_, args, expected) => {
    const host = testHost().use(...args);
    expect((await host.run(({ items }) => String(items.seen ?? '')).inject('/x/y')).body).toBe(expected);
  });

  test('are all left out if one is refused', async () => {
    const host = testHost();
    expect(() => host.use(a, 7, c)).toThrow('number');
    expect((await host.run(({ items }) => String(items.seen)).inject('/')).body).toBe('undefined');
  });
});
