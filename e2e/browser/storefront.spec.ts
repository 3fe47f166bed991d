import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from '@playwright/test';
import { createStorefront } from '../../dist/samples/storefront/app.js';

let host, url, keyRing;

test.beforeAll(async () => {
  keyRing = mkdtempSync(join(tmpdir(), 'stagehost-'));
  host = createStorefront({ logger: false, auth: { keyRing } });
  ({ url } = await host.listen());
});

test.afterAll(async () => {
  await host.close();
  rmSync(keyRing, { recursive: true });
});

async function signIn(page, name, password = `${name}-demo`) {
  await page.getByLabel('User name').fill(name);
  await page.getByLabel('Password').fill(password);
  await page.getByRole('button', { name: 'Sign in' }).click();
}

async function placeOrder(page, customer, quantity) {
  await page.getByLabel('Customer').fill(customer);
  await page.getByLabel('Quantity').fill(quantity);
  await page.getByRole('button', { name: 'Place order' }).click();
}

test('a clerk signs in, is refused the admin area, orders and signs out, and an admin sees the stages', async ({
  page,
}, info) => {
  const snap = (name) => page.screenshot({ path: info.outputPath(`${name}.png`) });
  const faults = [];
  page.on('pageerror', (error) => faults.push(error));

  await page.goto(`${url}/orders?from=bookmark`);
  await expect(page).toHaveURL(`${url}/login?ReturnUrl=%2Forders%3Ffrom%3Dbookmark`);
  await signIn(page, 'clerk', 'wrong');
  await expect(page.getByRole('alert')).toHaveText('That user name and password do not match.');
  await snap('login');
  await signIn(page, 'clerk');
  await expect(page).toHaveURL(`${url}/orders?from=bookmark`);
  await expect(page.getByText('Signed in as clerk')).toBeVisible();

  await page.getByRole('link', { name: 'Admin' }).click();
  await expect(page.getByRole('heading')).toHaveText('That area is for administrators');
  await snap('denied');
  await page.getByRole('link', { name: 'Back to orders' }).click();

  await placeOrder(page, 'Dock <Diner>', '3');
  await expect(page.getByRole('row', { name: 'Dock <Diner>' })).toContainText('€55.50');
  await placeOrder(page, 'Nobody', '0');
  await expect(page.getByRole('alert')).toHaveText(/quantity should be >= 1/);
  await snap('orders');

  await page.getByRole('button', { name: 'Sign out' }).click();
  await expect(page).toHaveURL(`${url}/login`);
  expect((await page.request.get(`${url}/api/orders`)).status()).toBe(401);

  await page.goto(`${url}/admin`);
  await signIn(page, 'admin');
  const trail = (text) => page.getByRole('row', { name: text }).getByRole('listitem');
  const start = ['BeginRequest', 'AuthenticateRequest', 'Tenant in Authenticate'];
  const end = ['Tenant resumed', 'EndRequest'];
  await expect(trail('clerk POST /api/orders 201')).toHaveText([
    ...start,
    ...[
      'AuthorizeRequest',
      'ResolveRequestCache',
      'MapRequestHandler',
      'Handler in Execute',
      'PostRequestHandlerExecute',
    ],
    ...end,
  ]);
  await expect(trail('clerk GET /admin 302')).toHaveText([...start, ...end]);
  await snap('admin');
  expect(faults).toEqual([]);
});

test('each shop sees only its own orders, also at an old Web Forms address', async ({ page }) => {
  await page.goto(`${url.replace('127.0.0.1', 'hillside.localhost')}/Default.aspx`);
  await signIn(page, 'clerk');
  await expect(page.locator('tbody tr')).toHaveText([/Summit Lodge/]);
});

test('a signed-in post without the antiforgery token is refused', async ({ page }) => {
  await page.goto(`${url}/login`);
  await signIn(page, 'clerk');
  await expect(page).toHaveURL(`${url}/orders`);
  const reply = await page.request.post(`${url}/api/orders`, {
    data: { customer: 'Forged', sku: 'CUPS', quantity: 1 },
  });
  expect([reply.status(), (await reply.json()).message]).toEqual([
    400,
    expect.stringContaining('antiforgery'),
  ]);
});
