import { expect, test } from '@playwright/test';
import { createHost } from 'stagehost';
import { addBridge } from 'stagehost/aspnet';
import { createShop } from '../../../dist/samples/system-web/app.js';
import { addShopRoutes } from '../../../dist/samples/system-web/routes.js';
import { KEY, START_TIMEOUT, oldApps } from './old-apps.fixture.js';

process.env.STAGEHOST_BRIDGE_KEY = KEY;

function createCoreShop(url) {
  const host = createHost({ logger: false })
    .fallback(url)
    .authorize('/admin', { roles: ['Managers'] });
  addBridge(host);
  addShopRoutes(host);
  return host;
}

for (const [name, start] of Object.entries(oldApps)) {
  test(`${name}: a user who signed in before the host existed keeps the sign-in and the cart`, async ({
    page,
  }, info) => {
    test.setTimeout(START_TIMEOUT);
    const old = await start();
    let host;
    const logIn = async (user) => {
      await page.getByLabel('User name').fill(user);
      await page.getByLabel('Password').fill(`${user}-demo`);
      await page.getByRole('button', { name: 'Log in' }).click();
    };
    const banner = page.getByRole('banner');
    const items = page.getByRole('listitem');

    try {
      await page.goto(old.url);
      await logIn('admin');
      await page.getByRole('button', { name: 'Add beans' }).click();
      await expect(items).toHaveText(['Beans']);

      await old.addBridge();
      host = old.folder ? await createShop(old.url, old.folder, { logger: false }) : createCoreShop(old.url);
      // A browser sends a cookie to every port of its host.
      const { url } = await host.listen();

      await test.step('a Node page knows the user, the roles and the cart', async () => {
        await page.goto(`${url}/admin/stock`);
        await expect(banner).toHaveText(/Served by Node. Signed in as admin/);
        await page.goto(`${url}/account`);
        await expect(page.getByText('Roles: Staff, Managers')).toBeVisible();
        await expect(items).toHaveText(['Beans']);
      });

      await test.step('each side adds to the cart in turn', async () => {
        await page.getByRole('button', { name: 'Add a mug' }).click();
        await expect(items).toHaveText(['Beans', 'Mug']);
        await page.screenshot({ path: info.outputPath('node.png') });
        await page.goto(url);
        await page.getByRole('button', { name: 'Add beans' }).click();
        await expect(banner).toHaveText(/Served by ASP.NET. Signed in as admin/);
        await expect(items).toHaveText(['Beans', 'Mug', 'Beans']);
      });

      await test.step('both add at once', async () => {
        const statuses = await page.evaluate(() =>
          Promise.all(
            Array.from({ length: 12 }, async (_, at) => {
              const body = new URLSearchParams({ product: 'Beans' });
              return (await fetch(at % 2 ? '/cart.aspx' : '/cart/mugs', { method: 'POST', body })).status;
            }),
          ),
        );
        expect(statuses).toEqual(Array(12).fill(200));
        await page.goto(`${url}/cart.aspx`);
        await expect(items.filter({ hasText: 'Beans' })).toHaveCount(8);
        await expect(items.filter({ hasText: 'Mug' })).toHaveCount(7);
      });

      await test.step('a sign-out in Node ends both sides, and the login page leads back', async () => {
        await page.goto(`${url}/account`);
        await page.getByRole('button', { name: 'Log out' }).click();
        await expect(page).toHaveURL(`${url}/login.aspx?ReturnUrl=%2Faccount`);
        await page.goto(`${url}/cart.aspx`);
        await expect(banner).toHaveText(/Not signed in/);

        await page.goto(`${url}/account`);
        await logIn('clerk');
        await expect(banner).toHaveText(/Served by Node. Signed in as clerk/);
        await expect(items).toHaveCount(0);
        expect((await page.goto(`${url}/admin/stock`)).status()).toBe(403);
      });
    } finally {
      await host?.close();
      await old.stop();
    }
  });
}
