import { createApp } from './app.js';

const host = createApp({ logger: false, clock: () => 0 });
afterAll(() => host.close());

test('an inline AppFunc answers, after the OWIN app has run its early stage', async () => {
  expect(await host.inject('/hello')).toMatchObject({
    body: 'Hello from OWIN',
    headers: { 'x-early': 'Authenticate', 'server-timing': 'app;dur=0' },
  });
});

test('a handler reaches what OWIN middleware has made', async () => {
  const reply = await host.inject('/basket?tenant=north');
  expect(reply.json()).toEqual({ tenant: 'north', items: ['tea'] });
  expect(reply.headers['x-late']).toBe('PreHandlerExecute');
});
