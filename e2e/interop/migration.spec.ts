import { expect, hostTest } from 'stagehost/playwright';
import { createShop } from '../../dist/samples/aspnet-migration/app.js';
import { startOldApp } from '../../dist/samples/aspnet-migration/old-app.js';

const test = hostTest(async ({ folder, onClose }) => {
  const oldApp = await startOldApp(folder);
  onClose(() => oldApp.stop());
  return createShop(oldApp, { logger: false });
});

test('one sign-in serves both apps, with forms and SignalR across them, and one sign-out ends it', async ({
  page,
  request,
}, info) => {
  const snap = (name) => page.screenshot({ path: info.outputPath(`${name}.png`) });

  await test.step('sign in on the .NET page, and come back to a Node route', async () => {
    await expect(await page.goto('/notes')).toBeServedBy('legacy');
    await expect(page).toHaveURL('/Account/Login?ReturnUrl=%2Fnotes');
    await snap('login');
    await page.getByLabel('User name').fill('clerk');
    await page.getByLabel('Password').fill('clerk-demo');
    await page.getByRole('button', { name: 'Log in' }).click();
    await expect(page.getByRole('banner')).toContainText(/Served by Node.*Signed in as clerk/s);
  });

  await test.step('post a form that .NET rendered to Node, which checks its token', async () => {
    await expect(await page.goto('/')).toBeServedBy('legacy');
    await page.getByLabel('Note').fill('Order <more> beans');
    await snap('form');
    const posted = page.waitForResponse((response) => response.request().method() === 'POST');
    await page.getByRole('button', { name: 'Save note' }).click();
    await expect(await posted).toBeServedBy('node');
    await expect(page.getByRole('listitem')).toHaveText('clerk: Order <more> beans');
    await snap('notes');
    expect((await request.post('/notes', { form: { note: 'No token' } })).status()).toBe(400);
  });

  await test.step('exchange SignalR messages over a WebSocket through the fallback', async () => {
    const frames = [];
    page.on('websocket', (socket) =>
      socket.on('framereceived', ({ payload }) => frames.push(`${socket.url()} ${payload}`)),
    );
    await page.goto('/chat');
    for (const text of ['Hello', 'Grüße']) {
      await page.getByLabel('Message').fill(text);
      await page.getByRole('button', { name: 'Send' }).click();
      await expect(page.getByRole('listitem').last()).toHaveText(`clerk: ${text} (over WebSockets)`);
    }
    const hub = `ws://${new URL(page.url()).host}/hub`;
    expect(frames.filter((frame) => frame.startsWith(hub) && frame.includes('clerk: Hello'))).toHaveLength(1);
    await snap('chat');
  });

  await test.step('sign out of both', async () => {
    await page.getByRole('button', { name: 'Sign out' }).click();
    await expect(page).toHaveURL('/Account/Login');
    expect((await request.get('/notes')).status()).toBe(401);
    const old = await request.get('/chat', { maxRedirects: 0 });
    await expect(old).toBeServedBy('legacy');
    expect(old.headers().location).toContain('/Account/Login');
  });
});

test('.NET accepts the ticket from signInAs, and rounds half a cent differently', async ({
  page,
  signInAs,
  expectSameAsOldApp,
}) => {
  await signInAs({ name: 'admin', roles: ['admin'] });
  await page.goto('/customers');
  await expect(page.getByRole('banner')).toContainText(/Served by ASP.NET Core.*Signed in as admin/s);
  await expectSameAsOldApp('/api/products');
  await expectSameAsOldApp('/api/prices/CUPS');
  await expect(expectSameAsOldApp('/api/prices/BEANS')).rejects.toThrow(/old app: +166\s+new handler: 167/);
});
