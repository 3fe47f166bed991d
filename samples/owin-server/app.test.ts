import { createApp } from './app.js';

const host = createApp({ logger: false });
afterAll(() => host.close());

test('the host runs on the OWIN server that the sample supplies', async () => {
  const { url } = await host.listen();
  const home = await fetch(url);
  expect([home.headers.get('server'), await home.text()]).toEqual(['sample', '{"servedBy":"sample"}']);
  expect(await (await fetch(`${url}/shout`, { method: 'POST', body: 'hello' })).text()).toBe('HELLO');
  expect((await fetch(`${url}/missing`)).status).toBe(404);
});
