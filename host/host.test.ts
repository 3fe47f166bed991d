import { testHost } from './testing/hosts.fixture.js';

test('answers over a socket and without one', async () => {
  const host = testHost();
  host.use(async (context, next) => {
    await next();
    context.response.header('x-after', 'yes');
  });
  host.post('/echo', (context) => context.json());
  const { url } = await host.listen();
  const real = await fetch(`${url}/echo`, {
    method: 'POST',
    body: '{"a":1}',
    headers: { 'content-type': 'application/json' },
  });
  const injected = await host.inject({ method: 'POST', url: '/echo', body: { a: 1 } });
  expect([await real.json(), real.headers.get('x-after')]).toEqual([{ a: 1 }, 'yes']);
  expect([injected.json(), injected.headers['x-after']]).toEqual([{ a: 1 }, 'yes']);
});
