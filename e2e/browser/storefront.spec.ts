import { expect, hostTest } from 'stagehost/playwright';
import { createStorefront } from '../../dist/samples/storefront/app.js';

const test = hostTest(({ folder }) => createStorefront({ logger: false, auth: { keyRing: folder } }));
const clerk = { name: 'clerk', roles: ['sales'] };
const admin = { name: 'admin', roles: ['sales', 'admin'] };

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

  await page.goto('/orders?from=bookmark');
  await expect(page).toHaveURL('/login?ReturnUrl=%2Forders%3Ffrom%3Dbookmark');
  await signIn(page, 'clerk', 'wrong');
  await expect(page.getByRole('alert')).toHaveText('That user name and password do not match.');
  await snap('login');
  await signIn(page, 'clerk');
  await expect(page).toHaveURL('/orders?from=bookmark');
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
  await expect(page).toHaveURL('/login');
  expect((await page.request.get('/api/orders')).status()).toBe(401);

  await page.goto('/admin');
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

test('each shop sees only its own orders, also at an old Web Forms address', async ({ page, baseURL }) => {
  await page.goto(`${baseURL.replace('127.0.0.1', 'hillside.localhost')}Default.aspx`);
  await signIn(page, 'clerk');
  await expect(page.locator('tbody tr')).toHaveText([/Summit Lodge/]);
});

test('a signed-in post without the antiforgery token is refused', async ({ request, signInAs }) => {
  await signInAs(clerk);
  const reply = await request.post('/api/orders', {
    data: { customer: 'Forged', sku: 'CUPS', quantity: 1 },
  });
  expect([reply.status(), (await reply.json()).message]).toEqual([
    400,
    expect.stringContaining('antiforgery'),
  ]);
});

test('the tenant is known in Authenticate, and a refused request gets no further than Authorize', async ({
  request,
  signInAs,
}) => {
  await signInAs(clerk);
  await expect(await request.get('/api/orders')).toHaveRun(
    'TenantMiddleware in Authenticate',
    'authorize',
    'handler',
  );
  await expect(await request.get('/admin')).toEndIn('Authorize');
});

test('the old site knows who signed in on the new one', async ({ page, signInAs }) => {
  await signInAs(clerk);
  await expect(await page.goto('/Suppliers.aspx')).toBeServedBy('legacy');
  await expect(page.getByText('Welcome, clerk!')).toBeVisible();
});

test('each rollout sends its own users to the new page', async ({ request, signInAs }) => {
  const sides = [
    [clerk, '/Customers.aspx', 'legacy'],
    [clerk, '/Sales.aspx', 'legacy'],
    [admin, '/Sales.aspx', 'node'],
    [clerk, '/Products.aspx', 'legacy'],
    [admin, '/Products.aspx', 'node'],
    [admin, '/api/products', 'legacy'],
  ];
  for (const [user, path, side] of sides) {
    await signInAs(user);
    const reply = await request.get(path);
    await expect(reply).toBeOK();
    await expect(reply).toBeServedBy(side);
  }
});

test('the shadowed routes answer as the old site does, but for half a cent', async ({
  signInAs,
  expectSameAsOldApp,
}) => {
  await signInAs(clerk);
  await expectSameAsOldApp('/api/products');
  await expectSameAsOldApp('/api/prices/CUPS');
  await expect(expectSameAsOldApp('/api/prices/BEANS')).rejects.toThrow(
    /body.vatCents\s+old app: +166\s+new handler: 167/,
  );
});

test('an admin reads the inspector and rolls a route back, by keyboard alone', async ({
  page,
  request,
  signInAs,
  host,
}) => {
  const complaints = [];
  page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
  await request.get('/api/orders');
  await signInAs(admin);
  await request.get('/api/prices/BEANS');
  await expect(async () => {
    await page.goto('/_stagehost');
    await expect(page.getByRole('row', { name: 'body.vatCents 166 167' })).toBeVisible({ timeout: 100 });
  }).toPass();
  await expect(page.locator('header')).toHaveCSS('display', 'flex');

  const refused = page.locator('details', { hasText: '401 GET /api/orders' }).first();
  await refused.locator('summary').press('Enter');
  await expect(refused.getByText('Anonymous. Cookies found no credentials.')).toBeVisible();

  await page.getByLabel('Rollout of GET /Sales.aspx').press('Home');
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await expect(page.getByRole('status')).toHaveText('GET /Sales.aspx is now legacy.');
  await expect(await request.get('/Sales.aspx')).toBeServedBy('legacy');
  await host.setRollout('GET /Sales.aspx', undefined);

  await page.setViewportSize({ width: 360, height: 700 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
  expect(complaints).toEqual([]);
});

test('a clerk is kept out of the inspector', async ({ page, signInAs }) => {
  await signInAs(clerk);
  await page.goto('/_stagehost');
  await expect(page.getByRole('heading')).toHaveText('That area is for administrators');
});

test('an invalid form comes back with its errors and what was typed, at each address of the action', async ({
  page,
}, info) => {
  const field = (name) => page.getByRole('textbox', { name });
  const send = () => page.getByRole('button', { name: 'Send' }).click();
  await page.goto('/Feedback');
  await signIn(page, 'clerk');
  await expect(page.getByRole('heading')).toHaveText('Feedback');
  await page.goto('/feedback/index/7');
  await expect(page.getByRole('heading')).toHaveText('Feedback on order 7');

  await field('Rating').fill('9');
  await field('Day of visit').fill('"><b>soon');
  await field('Email').fill('ann@example.com');
  await page.getByRole('checkbox').check();
  await send();
  await expect(page.getByRole('alert')).toContainText('was not sent');
  await expect(field('Message')).toHaveAccessibleDescription('The Message field is required.');
  await expect(field('Rating')).toHaveAccessibleDescription('The field Rating must be at most 5.');
  await expect(field('Day of visit')).toHaveAccessibleDescription(
    `The value '"><b>soon' is not valid for Day of visit.`,
  );
  await expect(field('Day of visit')).toHaveValue('"><b>soon');
  await expect(field('Email')).toHaveValue('ann@example.com');
  await expect(page.getByRole('checkbox')).toBeChecked();
  await page.screenshot({ path: info.outputPath('feedback.png') });

  await field('Message').fill('Good coffee.');
  await field('Rating').fill('5');
  await field('Day of visit').fill('01/03/2024');
  await send();
  await expect(
    page.getByText('You gave us 5 out of 5 on 2024-03-01. We will write to ann@example.com.'),
  ).toBeVisible();
});
