// The Identity sample, in front of the app that `dotnet new mvc --auth Individual` makes.
import { createHmac } from 'node:crypto';
import Database from 'libsql';
import { coreTicket } from 'stagehost/aspnet';
import { expect, hostTest } from 'stagehost/playwright';
import { createSite } from '../../dist/samples/identity/app.js';
import { buildOldApp, startOldApp } from '../../dist/samples/identity/old-app.js';

const ACCOUNT = '/Identity/Account';
const PASSWORD = 'Demo-password-1';
let oldApp, database;

const test = hostTest(async ({ folder, onClose }) => {
  oldApp = await startOldApp(folder);
  onClose(() => oldApp.stop());
  database = new Database(oldApp.database);
  onClose(() => database.close());
  return createSite(oldApp, { logger: false });
}).extend({
  // The first build takes longer than a host may take to start.
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern
  template: [async ({}, use) => use(await buildOldApp()), { scope: 'worker', auto: true, timeout: 600_000 }],
});

const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
const expectSignedIn = (page, email) => expect(page.getByRole('navigation')).toContainText(`Hello ${email}!`);

async function register(page, email, { isConfirmed = true } = {}) {
  await expect(await page.goto(`${ACCOUNT}/Register`)).toBeServedBy('legacy');
  await page.getByLabel('Email').fill(email);
  await page.getByLabel('Password', { exact: true }).fill(PASSWORD);
  await page.getByLabel('Confirm Password').fill(PASSWORD);
  await press(page, 'Register');
  await expect(page).toHaveURL(/RegisterConfirmation/);
  if (!isConfirmed) return;
  await page.getByRole('link', { name: 'Click here to confirm' }).click();
  await expect(page.getByRole('alert')).toContainText('Thank you');
}

/** On Node's page or on the template's own. */
async function logIn(page, email, password = PASSWORD, url = `${ACCOUNT}/Login`) {
  if (url) await page.goto(url);
  await page.getByLabel('Email').fill(email);
  await page.getByLabel('Password').fill(password);
  await Promise.all([page.waitForEvent('load'), press(page, 'Log in')]);
}

/** RFC 6238, from the base32 key that the page shows. */
function authenticatorCode(key) {
  const digits = [...key.replaceAll(' ', '')].map((each) => 'abcdefghijklmnopqrstuvwxyz234567'.indexOf(each));
  const bits = digits.map((digit) => digit.toString(2).padStart(5, '0')).join('');
  const secret = Buffer.from(bits.match(/.{8}/g).map((byte) => parseInt(byte, 2)));
  const step = Buffer.alloc(8);
  step.writeUInt32BE(Math.floor(Date.now() / 30_000), 4);
  const mac = createHmac('sha1', secret).update(step).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

test("Node's login signs the user in to .NET's pages, and .NET's logout form posts to Node", async ({
  page,
}, info) => {
  const email = 'ann@site.test';
  await register(page, email);
  await expect(await page.goto(`${ACCOUNT}/Manage`)).toBeServedBy('node');
  await page.screenshot({ path: info.outputPath('login.png') });
  await logIn(page, email.toUpperCase(), PASSWORD, null);
  await expect(page).toHaveURL(`${ACCOUNT}/Manage`);
  await expectSignedIn(page, email);

  await test.step('a message from Node shows once', async () => {
    await page.goto('/message');
    await expect(page.getByRole('alert')).toContainText('This message was set in Node.');
    await page.reload();
    await expect(page.getByRole('alert')).toHaveCount(0);
  });

  const posted = page.waitForResponse((response) => response.request().method() === 'POST');
  await press(page, 'Logout');
  await expect(await posted).toBeServedBy('node');
  await expect(page.getByRole('link', { name: 'Login' })).toBeVisible();
  await page.goto('/hello');
  await expect(page).toHaveURL(`${ACCOUNT}/Login?ReturnUrl=%2Fhello`);
});

test("Node's principal has the claims of .NET's own", async ({ page, context }) => {
  const email = 'roles@site.test';
  await register(page, email);
  const { Id } = database.prepare('SELECT Id FROM AspNetUsers WHERE UserName = ?').get(email);
  database.exec(`
    INSERT INTO AspNetRoles (Id, Name, NormalizedName) VALUES ('r', 'Staff', 'STAFF');
    INSERT INTO AspNetRoleClaims (RoleId, ClaimType, ClaimValue) VALUES ('r', 'may', 'refund');
    INSERT INTO AspNetUserRoles (UserId, RoleId) VALUES ('${Id}', 'r');
    INSERT INTO AspNetUserClaims (UserId, ClaimType, ClaimValue) VALUES ('${Id}', 'shop', 'North')`);
  const format = coreTicket({
    keyRing: oldApp.keyRing,
    applicationName: 'Site',
    scheme: 'Identity.Application',
  });

  // From the answer to the login itself, since the next request makes the principal afresh.
  async function identityFrom(origin) {
    await context.clearCookies();
    const posted = page.waitForResponse((response) => response.request().method() === 'POST');
    await logIn(page, email, PASSWORD, `${origin}${ACCOUNT}/Login`);
    const [, value] = /Identity\.Application=([^;]+)/.exec(await (await posted).headerValue('set-cookie'));
    const [{ claims, ...identity }] = (await format.unprotect(value)).principal.identities;
    return { ...identity, claims: claims.toSorted((a, b) => a.type.localeCompare(b.type)) };
  }
  const expected = await identityFrom(oldApp.url);
  expect(expected.claims.map(({ value }) => value)).toEqual(
    expect.arrayContaining(['Staff', 'refund', 'North']),
  );
  expect(await identityFrom('')).toEqual(expected);
});

test('a changed password ends the sign-in on both sides', async ({ page, context, baseURL }) => {
  const email = 'bob@site.test';
  await register(page, email);
  await logIn(page, email);
  const cookie = (await context.cookies()).map(({ name, value }) => `${name}=${value}`).join('; ');
  const statuses = () =>
    Promise.all(
      [`${baseURL}hello`, `${oldApp.url}${ACCOUNT}/Manage`].map(
        async (url) =>
          (await fetch(url, { headers: { cookie, accept: 'text/html' }, redirect: 'manual' })).status,
      ),
    );
  expect(await statuses()).toEqual([200, 200]);

  await page.goto(`${ACCOUNT}/Manage/ChangePassword`);
  await page.getByLabel('Current password').fill(PASSWORD);
  await page.getByLabel('New password', { exact: true }).fill(`${PASSWORD}!`);
  await page.getByLabel('Confirm new password').fill(`${PASSWORD}!`);
  await press(page, 'Update password');
  await expect(page.getByRole('alert')).toContainText('Your password has been changed');
  expect(await statuses()).toEqual([302, 302]);
  // The browser that made the change has a new cookie from .NET.
  await page.goto('/hello');
  await expect(page.getByRole('main')).toContainText(`You are ${email}`);
});

test('five wrong passwords lock the user out of both sides, until the time is up', async ({ page }) => {
  const email = 'cat@site.test';
  await register(page, email);
  for (let failures = 0; failures < 5; failures++) {
    await logIn(page, email, 'wrong');
    await expect(page.getByRole('alert')).toHaveText('Invalid login attempt.');
  }
  for (const origin of ['', oldApp.url]) {
    await logIn(page, email, PASSWORD, `${origin}${ACCOUNT}/Login`);
    await expect(page.getByRole('heading', { name: 'Locked out' })).toBeVisible();
  }
  database
    .prepare("UPDATE AspNetUsers SET LockoutEnd = '2020-01-02 03:04:05.6789012+00:00' WHERE UserName = ?")
    .run(email);
  await logIn(page, email);
  await expectSignedIn(page, email);
});

test('an unconfirmed or unknown user is refused', async ({ page }) => {
  await register(page, 'dan@site.test', { isConfirmed: false });
  for (const email of ['dan@site.test', 'nobody@site.test']) {
    await logIn(page, email);
    await expect(page.getByRole('alert')).toHaveText('Invalid login attempt.');
  }
});

test("a second factor is asked for on .NET's page, unless that has remembered the browser", async ({
  page,
}) => {
  const email = 'eve@site.test';
  await register(page, email);
  // Making the key changes the stamp, and so does confirming it. Each ends the sign-in.
  await logIn(page, email, PASSWORD, `${ACCOUNT}/Manage/EnableAuthenticator`);
  await logIn(page, email, PASSWORD, `${ACCOUNT}/Manage/EnableAuthenticator`);
  const key = await page.locator('kbd').innerText();
  await page.getByLabel('Verification Code').fill(authenticatorCode(key));
  await press(page, 'Verify');
  await expect(page).toHaveURL(/Login.*ShowRecoveryCodes/);

  await logIn(page, email, PASSWORD, '/hello');
  await expect(page).toHaveURL(`${ACCOUNT}/LoginWith2fa?ReturnUrl=%2Fhello&RememberMe=False`);
  expect((await page.request.get('/hello')).status()).toBe(401);
  await page.getByLabel('Authenticator code').fill(authenticatorCode(key));
  await page.getByLabel('Remember this machine').check();
  await press(page, 'Log in');
  await expect(page.getByRole('main')).toContainText(`You are ${email}`);

  await page.goto('/');
  await press(page, 'Logout');
  await expect(page.getByRole('link', { name: 'Login' })).toBeVisible();
  await logIn(page, email);
  await expectSignedIn(page, email);
});
