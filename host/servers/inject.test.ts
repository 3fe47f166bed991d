import { testHost } from '../testing/hosts.fixture.js';

const echo = () =>
  testHost().run(async (context) => [context.url, context.headers.get('x'), await context.text()]);
const post = (body) => ({ method: 'POST', url: '/', body });

test.each([
  ['spaces and accents', '/a b/café?q=日', ['http://localhost/a%20b/caf%C3%A9?q=%E6%97%A5', null, '']],
  ['a URL', new URL('https://shop.test/a'), ['https://shop.test/a', null, '']],
  [
    'a Request',
    new Request('http://shop.test/', { method: 'PUT', headers: { x: '1' }, body: 'b' }),
    ['http://shop.test/', '1', 'b'],
  ],
  ['Headers', { url: '/', headers: new Headers({ x: '1' }) }, ['http://localhost/', '1', '']],
  ['an undefined header', { url: '/', headers: { x: undefined } }, ['http://localhost/', null, '']],
  ['a Blob', post(new Blob(['b'])), ['http://localhost/', null, 'b']],
  ['an ArrayBuffer', post(new Uint8Array([98]).buffer), ['http://localhost/', null, 'b']],
])('takes %s', async (_what, request, expected) => {
  expect((await echo().inject(request)).json()).toEqual(expected);
});

test('sends FormData as a form', async () => {
  const form = new FormData();
  form.set('name', 'tea');
  const host = testHost().run(async (context) => (await context.formData()).get('name'));
  expect((await host.inject(post(form))).body).toBe('tea');
});

test.each([undefined, {}, { url: '/', payload: 'lost' }])('refuses %j', async (request) => {
  await expect(echo().inject(request)).rejects.toMatchObject({ code: 'SH_BAD_OPTION' });
});
